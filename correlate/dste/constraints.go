package dste

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"pathwitness/correlate"
	"pathwitness/decoders/te"
	"pathwitness/decoders/wire"
)

func (t *Tracker) checkConstraints(l *link, hasMaximum bool, event *correlate.Event) {
	fault, reference := breach(l, hasMaximum)
	if fault == "" {
		t.core.Resolve(correlate.RuleDSTEConstraintsInvalid, l.ID, event.Frames...)
		return
	}
	t.core.Raise(correlate.Report{
		Rule: correlate.RuleDSTEConstraintsInvalid, Router: l.Key.RouterID, Timeline: l.ID, Label: l.Key.String(), Reference: reference,
		Frames:  event.Frames,
		Summary: fmt.Sprintf("The %s breaks the %s model: %s.", l.Key, l.Model.Value, fault),
	})
}

// breach says how a link's constraints break their model. A private model has no rules that we know.
func breach(l *link, hasMaximum bool) (fault, reference string) {
	model := l.Model.Value
	if !l.Model.Present || model > te.MaximumAllocationWithReservation {
		return "", ""
	}
	for i, constraint := range l.Constraints {
		switch {
		case constraint < 0 || constraint.IsNaN():
			return fmt.Sprintf("BC%d is no bandwidth", i), "RFC 4124 §5.1"
		case model == te.RussianDolls && i > 0 && constraint > l.Constraints[i-1]:
			return fmt.Sprintf("BC%d (%s) is above BC%d (%s)", i, constraint.BitRate(), i-1, l.Constraints[i-1].BitRate()), "RFC 4124 §4.1.1"
		case model != te.MaximumAllocationWithReservation && hasMaximum && constraint > l.MaxReservable:
			return fmt.Sprintf("BC%d (%s) is above the maximum reservable bandwidth (%s)", i, constraint.BitRate(), l.MaxReservable.BitRate()), "RFC 4124 §4.1.1"
		}
	}
	return "", ""
}

func (t *Tracker) noteModel(id correlate.ID, l *link) {
	if !l.Model.Present {
		t.forgetModel(id, l)
		return
	}
	if t.state.Models[l.Area] == nil {
		t.state.Models[l.Area] = make(map[netip.Addr]*advertisedModel)
	}
	models := t.state.Models[l.Area]
	if known := models[l.Key.RouterID]; known == nil || known.Model != l.Model.Value {
		models[l.Key.RouterID] = &advertisedModel{l.Model.Value, id, t.core.Now()}
		t.compareModels(l.Area, l.LastFrame)
	}
}

// forgetModel lets another of the router's links speak for it, if it has one.
func (t *Tracker) forgetModel(id correlate.ID, l *link) {
	models, router := t.state.Models[l.Area], l.Key.RouterID
	if known := models[router]; known == nil || known.Link != id {
		return
	}
	var heir correlate.ID
	for otherID, other := range t.state.Links {
		if other != l && other.Key.RouterID == router && other.Area == l.Area && other.Model.Present {
			heir = max(heir, otherID)
		}
	}
	if heir != 0 {
		models[router].Link, models[router].Model = heir, t.state.Links[heir].Model.Value
	} else {
		delete(models, router)
		t.core.Resolve(correlate.RuleDSTEModelMismatch, aboutModel(l.Area, router), l.LastFrame)
	}
	t.compareModels(l.Area, l.LastFrame)
}

func aboutModel(in area, router netip.Addr) correlate.ID {
	return correlate.ID(in.Level).WithAddr(in.ID).WithAddr(router)
}

// compareModels names the routers that differ from the most common model, or
// in a tie, from the one that was seen first.
func (t *Tracker) compareModels(in area, frame correlate.FrameRef) {
	models := t.state.Models[in]
	var counts [256]int
	for _, m := range models {
		counts[m.Model]++
	}
	routers := slices.SortedFunc(maps.Keys(models), netip.Addr.Compare)
	var usual *advertisedModel
	for _, router := range routers {
		m := models[router]
		if usual == nil || cmp.Or(cmp.Compare(counts[m.Model], counts[usual.Model]), cmp.Compare(usual.Since, m.Since)) > 0 {
			usual = m
		}
	}
	for _, router := range routers {
		m := models[router]
		if m.Model == usual.Model {
			t.core.Resolve(correlate.RuleDSTEModelMismatch, aboutModel(in, router), frame)
			continue
		}
		own, other := t.state.Links[m.Link], t.state.Links[usual.Link]
		t.core.Raise(correlate.Report{
			Rule: correlate.RuleDSTEModelMismatch, Router: router, Timeline: own.ID, About: aboutModel(in, router), Label: in.String(),
			Frames: []correlate.FrameRef{own.LastFrame, other.LastFrame},
			Summary: fmt.Sprintf("%s advertises the %s model, while %s in the same %s advertises %s.",
				router, m.Model, other.Key.RouterID, in, usual.Model),
		})
	}
}

func (t *Tracker) checkExhaustion(l *link, reconfigured bool) {
	now, share := &l.History[0], wire.Float(t.core.Settings().ClassExhaustedShare)
	for class, figure := range now.Figures {
		if reconfigured || figure > l.Peak[class] {
			l.Peak[class] = figure
		}
		exhausted := figure < l.Peak[class]*share
		if exhausted == l.Exhausted[class] {
			continue
		}
		l.Exhausted[class] = exhausted
		about := l.ID.With(uint64(class))
		if !exhausted {
			t.core.Resolve(correlate.RuleDSTEClassExhausted, about, now.Frame)
			continue
		}
		report := correlate.Report{
			Rule: correlate.RuleDSTEClassExhausted, Router: l.Key.RouterID, Timeline: l.ID, About: about, Cause: l.ID,
			Label: fmt.Sprint("TE-class ", class), Frames: []correlate.FrameRef{l.History[1].Frame, now.Frame},
			Summary: fmt.Sprintf("TE-class %d on the %s is down to %s unreserved, from a peak of %s.",
				class, l.Key, figure.BitRate(), l.Peak[class].BitRate()),
		}
		if !l.Model.Present && len(t.core.Settings().TEClasses) == 0 {
			report.Severity = correlate.Info
		}
		t.core.Raise(report)
	}
}
