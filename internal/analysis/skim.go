package analysis

import (
	"slices"

	"pathwitness/correlate"
	"pathwitness/internal/capture/file"
	"pathwitness/internal/pipeline"
)

// Skim is Run for a summary. Of each kind of timeline it keeps the first few,
// as many that a finding names, and as many with an outcome that matters. The
// rest are only counted, which saves describing them and holding them in memory.
func Skim(inputs *file.Merged, options pipeline.Options, few int, matters func(correlate.Outcome) bool) (*Result, error) {
	result := &Result{Skimmed: make(map[correlate.Kind]map[correlate.Outcome]int)}
	s := &skimmer{Result: result, few: few, matters: matters, kept: make(map[reason]int), counted: make(map[correlate.ID]uint8)}
	return result, result.run(inputs, options, s)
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
	// counted gives the place in outcomes under which each skimmed timeline is counted.
	counted  map[correlate.ID]uint8
	outcomes []correlate.Outcome
}

func (s *skimmer) Skim(log *correlate.Log, accused bool) bool {
	if s.TimelineByID(log.ID) != nil {
		return false
	}
	counts := s.Skimmed[log.Kind]
	if before, ok := s.counted[log.ID]; ok {
		counts[s.outcomes[before]]--
	}
	if why := (reason{log.Kind, accused, s.matters(log.Outcome)}); s.kept[why] < s.few {
		s.kept[why]++
		return false
	}
	if counts == nil {
		counts = make(map[correlate.Outcome]int)
		s.Skimmed[log.Kind] = counts
	}
	at := slices.Index(s.outcomes, log.Outcome)
	if at < 0 {
		at, s.outcomes = len(s.outcomes), append(s.outcomes, log.Outcome)
	}
	counts[log.Outcome]++
	s.counted[log.ID] = uint8(at)
	return true
}
