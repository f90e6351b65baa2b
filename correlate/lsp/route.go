package lsp

import (
	"fmt"
	"slices"

	"pathwitness/correlate"
)

// strayHop returns a router of the recorded route that is not on the PCE's
// strict path, or nil. Addresses that cannot be compared accuse nobody.
func (t *Tracker) strayHop(key correlate.LSPKey, j *joined) *correlate.RouteHop {
	if j.PCEP.Status != correlate.LSPUp || j.RSVP.Status != correlate.LSPUp || len(j.PCEP.Route) == 0 {
		return nil
	}
	routers := t.core.Routers()
	planned := func(hop correlate.RouteHop) bool {
		return slices.ContainsFunc(j.PCEP.Route, func(wanted correlate.RouteHop) bool {
			return routers.Same(wanted.Interface, hop.Interface) || routers.Same(wanted.Interface, hop.NodeID) ||
				!routers.Differ(wanted.Interface, hop.Address()) && correlate.ShareSmallSubnet(wanted.Interface, hop.Interface)
		})
	}
	for i := range j.RSVP.Route {
		hop := &j.RSVP.Route[i]
		// The tail is on every path, whichever address it records.
		if i == len(j.RSVP.Route)-1 || planned(*hop) || routers.Same(hop.Address(), key.Sender) {
			continue
		}
		// Each planned hop must be known as someone else, or be written alike.
		unexplained := slices.ContainsFunc(j.PCEP.Route, func(wanted correlate.RouteHop) bool {
			alike := hop.Interface.IsValid() && !routers.IsID(wanted.Interface) && sharesInterfaces(j)
			alike = alike || hop.NodeID.IsValid() && sharesNodeIDs(j)
			return !alike && !routers.Differ(wanted.Interface, hop.Address()) && wanted.Interface != key.Endpoint
		})
		if !unexplained {
			return hop
		}
	}
	return nil
}

// sharesInterfaces reports whether the two routes are both written in interface
// addresses, going by a hop on which they agree, or by the lack of Node-IDs.
func sharesInterfaces(j *joined) bool {
	return slices.ContainsFunc(j.RSVP.Route, func(hop correlate.RouteHop) bool {
		return hop.Interface.IsValid() && (!hop.NodeID.IsValid() || slices.Contains(j.PCEP.Route, correlate.RouteHop{Interface: hop.Interface}))
	})
}

// sharesNodeIDs reports whether the PCE names a transit router by its Node-ID.
// Many paths in interface addresses end with the tail's.
func sharesNodeIDs(j *joined) bool {
	return slices.ContainsFunc(j.RSVP.Route[:len(j.RSVP.Route)-1], func(hop correlate.RouteHop) bool {
		return hop.NodeID.IsValid() && slices.Contains(j.PCEP.Route, correlate.RouteHop{Interface: hop.NodeID})
	})
}

func (t *Tracker) reportStrayRoute(key correlate.LSPKey, j *joined) {
	hop := t.strayHop(key, j)
	report := correlate.Report{
		Rule: correlate.RuleLSPPathMismatch, Frames: []correlate.FrameRef{j.PCEP.Frame, j.RSVP.Frame},
		Absence: correlate.Unseen(min(j.PCEP.Since, j.RSVP.Since), j.PCEP.Direction),
		Summary: fmt.Sprintf("%s runs through %s, which is not on the strict path that its PCE asked for.",
			key.Label(j.Name), t.core.Routers().Name(hop.Address())),
	}
	mayBeSame := func(wanted correlate.RouteHop) bool { return !t.core.Routers().Differ(wanted.Interface, hop.Address()) }
	if slices.ContainsFunc(j.PCEP.Route, mayBeSame) {
		report.Doubt = "The capture does not show which router each address belongs to, so two of them may be one router's."
	}
	t.raise(key, j, report)
}
