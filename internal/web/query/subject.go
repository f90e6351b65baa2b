package query

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"pathwitness/correlate"
	"pathwitness/internal/web/problem"
	"pathwitness/storage"
)

// MaxStoryRows bounds each list of timelines or findings that a story is told
// from. A busy router has too many to read while someone waits.
const MaxStoryRows = 200

// Finding returns the finding that the path's {id} names, in a capture, or in
// the one that has it last if that is empty.
func Finding(r *http.Request, store *storage.Store, capture string) (storage.Finding, error) {
	return byID(r, "finding", capture, store.Findings)
}

// Timeline is Finding for a timeline.
func Timeline(r *http.Request, store *storage.Store, capture string) (storage.Timeline, error) {
	return byID(r, "timeline", capture, store.SearchTimelines)
}

func byID[T any](r *http.Request, noun, capture string, read func(context.Context, string, correlate.Selection, storage.Page) ([]T, error)) (none T, err error) {
	if id, invalid := correlate.ParseID(r.PathValue("id")); invalid == nil {
		found, err := read(r.Context(), capture, correlate.Selection{IDs: []correlate.ID{id}}, storage.Page{Limit: 1, Newest: true})
		if err != nil {
			return none, err
		}
		if len(found) > 0 {
			return found[0], nil
		}
	}
	return none, problem.NotFound("there is no %s %.40q: its capture may have been deleted", noun, r.PathValue("id"))
}

// Source is a stored capture as a story.Source that reads at most MaxStoryRows at a time.
// It serves one request.
type Source struct {
	storage.Scope
	// Cut is set once a list has reached that bound.
	Cut bool
	// asked holds the answers so far, as a story asks some things twice.
	asked map[string][]*correlate.Timeline
}

// NewSource returns the Source of a capture.
func NewSource(store *storage.Store, capture string) *Source {
	return &Source{Scope: storage.Scope{Store: store, Capture: capture}, asked: make(map[string][]*correlate.Timeline)}
}

// SelectTimelines returns the latest timelines that match, oldest first.
func (s *Source) SelectTimelines(ctx context.Context, selection correlate.Selection) (list []*correlate.Timeline, err error) {
	question, _ := json.Marshal(selection) // plain data
	if list, asked := s.asked[string(question)]; asked {
		return slices.Clone(list), nil
	}
	stored, err := s.Store.SearchTimelines(ctx, s.Capture, selection, storage.Page{Limit: MaxStoryRows, Newest: true})
	for _, t := range slices.Backward(stored) {
		list = append(list, t.Timeline)
	}
	if s.Cut = s.Cut || len(list) == MaxStoryRows; err == nil {
		s.asked[string(question)] = slices.Clone(list)
	}
	return list, err
}

// SelectFindings returns the latest findings that match, oldest first.
func (s *Source) SelectFindings(ctx context.Context, selection correlate.Selection) (list []*correlate.Finding, err error) {
	stored, err := s.Store.Findings(ctx, s.Capture, selection, storage.Page{Limit: MaxStoryRows, Newest: true})
	for _, f := range slices.Backward(stored) {
		list = append(list, f.Finding)
	}
	s.Cut = s.Cut || len(list) == MaxStoryRows
	return list, err
}
