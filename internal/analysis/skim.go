package analysis

import (
	"pathwitness/correlate"
	"pathwitness/internal/capture/file"
	"pathwitness/internal/pipeline"
)

// Skim is Run for a summary. Of each kind of timeline it keeps the first few,
// as many that a finding names, and as many with an outcome that matters. The
// rest are only counted, which saves describing them and holding them in memory.
func Skim(inputs *file.Merged, options pipeline.Options, few int, matters func(correlate.Outcome) bool) (*Result, error) {
	result := &Result{Skimmed: make(map[correlate.Kind]map[correlate.Outcome]int)}
	return result, result.run(inputs, options, &skimmer{Result: result, few: few, matters: matters, kept: make(map[reason]int)})
}

// reason is why a timeline is kept.
type reason struct {
	kind              correlate.Kind
	accused, troubled bool
}

// skimmer is a correlate.Skimmer.
type skimmer struct {
	*Result
	few     int
	matters func(correlate.Outcome) bool
	kept    map[reason]int
}

func (s *skimmer) Skim(log *correlate.Log, before correlate.Outcome, accused bool) bool {
	counts := s.Skimmed[log.Kind]
	if before != "" {
		counts[before]--
	}
	if why := (reason{log.Kind, accused, s.matters(log.Outcome)}); s.kept[why] < s.few {
		s.kept[why]++
		return false
	}
	if counts == nil {
		counts = make(map[correlate.Outcome]int)
		s.Skimmed[log.Kind] = counts
	}
	counts[log.Outcome]++
	return true
}
