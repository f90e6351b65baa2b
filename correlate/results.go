package correlate

import (
	"cmp"
	"slices"
)

// Results is a Sink that keeps the last version of everything in memory. The
// zero value is ready for use.
type Results struct {
	Timelines []*Timeline
	Findings  []*Finding

	timelines map[ID]*Timeline
	findings  map[ID]*Finding
}

// Timeline implements Sink.
func (r *Results) Timeline(timeline *Timeline) {
	known, ok := r.timelines[timeline.ID]
	if !ok {
		if r.timelines == nil {
			r.timelines = make(map[ID]*Timeline)
		}
		r.timelines[timeline.ID] = timeline
		r.Timelines = append(r.Timelines, timeline)
		return
	}
	kept := min(max(timeline.FirstState-known.FirstState, 0), len(known.States))
	timeline.States = append(known.States[:kept], timeline.States...)
	timeline.FirstState -= kept
	*known = *timeline
}

// Finding implements Sink.
func (r *Results) Finding(finding *Finding) {
	if known, ok := r.findings[finding.ID]; ok {
		*known = *finding
		return
	}
	if r.findings == nil {
		r.findings = make(map[ID]*Finding)
	}
	r.findings[finding.ID] = finding
	r.Findings = append(r.Findings, finding)
}

// TimelineByID returns a timeline, or nil.
func (r *Results) TimelineByID(id ID) *Timeline { return r.timelines[id] }

// Sort puts timelines and findings in the order in which they began.
func (r *Results) Sort() {
	slices.SortFunc(r.Timelines, func(a, b *Timeline) int {
		if a.Start != b.Start {
			return cmp.Compare(a.Start, b.Start)
		}
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID))
	})
	slices.SortFunc(r.Findings, func(a, b *Finding) int {
		return cmp.Or(cmp.Compare(a.Opened, b.Opened), cmp.Compare(a.Rule, b.Rule), cmp.Compare(a.ID, b.ID))
	})
}
