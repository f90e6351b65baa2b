package rsvp

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"pathwitness/correlate"
)

// harmlessWait is how soon state may time out by itself and be only worth a note.
const harmlessWait = 5 * time.Minute

// suspicion says why a router should have dropped an LSP. It is kept on the
// router's hop onward, as a refresh there confirms it.
type suspicion struct {
	// From is when the hold-off ends.
	From correlate.Time
	// Why continues "... although", and Debtor owes the tear.
	Why, Reference, Message string
	Debtor                  netip.Addr
	Frames                  []correlate.FrameRef
	Expires                 correlate.Time
	// Silent is set for a case that only a refresh can show.
	Silent bool
	// Doubt stays even after a refresh.
	Doubt string
	// Lost is the Hello session whose loss is the cause.
	Lost correlate.ID
	// Ways are the directions in which an unseen frame would clear the router.
	Ways   []correlate.Direction
	Since  correlate.Time
	Raised bool
}

func (t *Tracker) staleReport(l *lsp, holder netip.Addr, s *suspicion) correlate.Report {
	timeout := "it is being refreshed, and will not time out"
	if s.Expires != 0 {
		timeout = "it will time out at " + s.Expires.Clock()
	}
	owed := fmt.Sprintf("%s should have sent a %s", t.name(s.Debtor), s.Message)
	if !s.Debtor.IsValid() {
		owed = "its upstream neighbour should have sent a " + s.Message
	}
	return correlate.Report{
		Rule: correlate.RuleRSVPStaleState, Router: holder, Timeline: l.ID, Label: l.label(), Reference: s.Reference, Frames: s.Frames, Doubt: s.Doubt,
		Summary: fmt.Sprintf("%s still holds %s with %s, although %s: %s, and %s.", t.name(holder), l.label(), l.Bandwidth.BitRate(), s.Why, owed, timeout),
	}
}

// confirmStale handles a refresh from a router that should have dropped the LSP.
func (t *Tracker) confirmStale(l *lsp, h *hop, frame correlate.FrameRef) {
	s := h.Suspect
	if t.isFed(l, h, s.Since) {
		t.clearSuspicion(l, h, frame)
		return
	}
	report := t.staleReport(l, h.From, s)
	report.Frames = append(slices.Clone(s.Frames), frame)
	report.Absence = correlate.Unseen(s.Since, append(slices.Clone(s.Ways), h.pathWay())...).Of(s.Message, s.Debtor, h.To)
	if s.Lost != 0 && s.Doubt != "" && l.isRepairing() {
		report.Doubt = ""
	}
	t.core.Raise(report)
}

func (t *Tracker) clearSuspicion(l *lsp, h *hop, evidence ...correlate.FrameRef) {
	h.Suspect = nil
	t.core.ResolveAt(correlate.RuleRSVPStaleState, l.ID, h.From, evidence...)
}

// isFed reports whether a hop's sender has had the LSP from upstream since a
// time, or lives on a backup Path.
func (t *Tracker) isFed(l *lsp, h *hop, since correlate.Time) bool {
	return l.IsOpen() && slices.ContainsFunc(l.Hops, func(up *hop) bool { return up.Path.Live && (up.Backup || up.Path.Last > since) && t.follows(up, h) })
}

// neighbourLost applies RFC 9705 §4.3 to the routers of a lost Hello session:
// one that is no merge point must tear down what came from the other.
func (t *Tracker) neighbourLost(a *adjacency) {
	for side := range a.Sides {
		holder, lost := a.address(1-side), a.address(side)
		if !a.Lost[side] || !t.isCapable(holder) {
			continue
		}
		for _, l := range t.matching(func(l *lsp) bool {
			return l.IsOpen() && slices.ContainsFunc(l.Hops, func(h *hop) bool { return h.Path.Live && t.same(h.To, holder) })
		}) {
			t.suspectAfterLoss(l, a, holder, lost)
		}
	}
}

func (t *Tracker) suspectAfterLoss(l *lsp, a *adjacency, holder, lost netip.Addr) {
	for _, up := range l.Hops {
		// With the short refresh, state simply times out (§4.6.2.1).
		if !up.Path.Live || up.Backup || !isLong(up.Path.Period) || !t.same(up.To, holder) {
			continue
		}
		s := suspicion{
			From: t.core.Now().Add(t.core.Timers(holder).HoldOff), Since: max(a.Sides[t.sideOf(a, lost)].Last, up.Path.Last), Lost: a.ID,
			Reference: "RFC 9705 §4.3.1", Message: "PathTear", Debtor: holder, Expires: t.deadline(&up.Path, holder),
			Frames: append(frames(up.Path.Frame), a.LostFrames...),
			Why:    fmt.Sprintf("it lost its upstream neighbour %s and is no merge point", t.name(lost)),
		}
		switch {
		case t.same(up.From, lost) && !t.mayMerge(up):
			if l.Protection == protectNode {
				s.Message = "Conditional PathTear"
			}
			if a.Lost[0] && a.Lost[1] && t.core.View().Sight(up.pathWay(), s.Since, t.core.Now().Add(-time.Second)) != correlate.SightClear {
				s.Doubt = "The upstream link fell silent altogether, and nothing else shows that it was the link that failed and not its mirror."
			}
		case t.lostBothUpstream(up, lost):
			s.Reference, s.Why = "RFC 9705 §4.3.3", "it lost both its upstream neighbour and the PLR whose merge point it is"
			s.Doubt, s.Lost = "The PLR's Hellos are routed, and may have moved to a link that the capture does not show.", 0
		default:
			continue
		}
		t.suspectOnward(l, up, s)
	}
}

// lostBothUpstream reports whether a node-protecting merge point has nobody
// left to wait for, now that it has lost one more neighbour.
func (t *Tracker) lostBothUpstream(up *hop, lost netip.Addr) bool {
	isLost := func(router netip.Addr) bool {
		a := t.adjacencyOf(router, up.To)
		return a != nil && a.Outcome == "down"
	}
	involved := t.same(up.From, lost)
	for _, r := range up.Ready {
		if t.same(r.Offer.MergePoint, up.To) {
			if involved = involved || t.same(r.Offer.PLR, lost); !isLost(r.Offer.PLR) {
				return false
			}
		}
	}
	skipsNode := slices.ContainsFunc(up.Ready, func(r ready) bool { found, _ := t.mergeRole(up, r.Offer); return found == roleNPMP })
	return involved && skipsNode && isLost(up.From)
}

func (t *Tracker) suspectOnward(l *lsp, up *hop, s suspicion) {
	for _, down := range l.Hops {
		if down.Path.Live && !down.Backup && t.follows(up, down) && (s.Silent || isLong(down.Path.Period)) {
			down.Suspect = new(s)
			t.reviewBy(l, s.From)
		}
	}
}

// neighbourWasNotLost clears the suspicions that rest on a Hello session which
// came back unchanged: the mirror had failed, not the link.
func (t *Tracker) neighbourWasNotLost(old *adjacency, event *correlate.Event) {
	rests := func(h *hop) bool { return h.Suspect != nil && h.Suspect.Lost == old.ID }
	for _, l := range t.matching(func(l *lsp) bool { return slices.ContainsFunc(l.Hops, rests) }) {
		for _, h := range l.Hops {
			if rests(h) {
				t.clearSuspicion(l, h, event.Frames...)
			}
		}
	}
}

// suspectAfterTear watches a router that is no merge point and was sent a
// Conditional PathTear (RFC 9705 §4.4.2).
func (t *Tracker) suspectAfterTear(l *lsp, up *hop, pending *tear) {
	t.suspectOnward(l, up, suspicion{
		From: t.core.Now().Add(t.core.Timers(up.To).HoldOff), Since: t.core.Now(), Silent: true, Ways: []correlate.Direction{up.pathWay()},
		Reference: "RFC 9705 §4.4.2", Message: "PathTear", Debtor: up.To, Frames: frames(up.Path.Frame, pending.Frame),
		Why: "it was sent a Conditional PathTear and is no merge point",
	})
}

func (t *Tracker) reviewStaleState(l *lsp) {
	for _, h := range l.Hops {
		s := h.Suspect
		if s == nil || s.Raised || s.Silent || !t.ripe(l, s.From, 0) {
			continue
		}
		// The holder must still be heard on its downstream link.
		if s.Raised = true; t.isFed(l, h, s.Since) || !h.Path.Live || t.core.View().LastHeard(h.pathWay()) <= s.From.Add(-t.core.Timers(h.From).HoldOff) {
			h.Suspect = nil
			continue
		}
		report := t.staleReport(l, h.From, s)
		report.Absence = correlate.Unseen(s.Since, h.pathWay()).Of(s.Message, s.Debtor, h.To)
		report.Doubt = "It has not refreshed the LSP since. Its next refresh may be half an hour away, and will confirm this."
		t.core.Raise(report)
	}
	if l.HeadTear.Time != 0 && !l.Reviewed && t.heldOff(l, l.HeadTear.Time, l.HeadTear.Router) {
		l.Reviewed = true
		t.reviewLeftovers(l)
	}
}

// reviewLeftovers looks for the routers that the head end's tear did not reach.
func (t *Tracker) reviewLeftovers(l *lsp) {
	for _, h := range l.Hops {
		if !h.live() {
			continue
		}
		if h.Path.Live && !t.same(h.From, l.Key.Sender) {
			// Whoever goes on refreshing it has confirmed that by itself.
			h.Suspect = &suspicion{
				From: t.core.Now(), Since: l.HeadTear.Time, Silent: true, Reference: "RFC 2205 §3.1.5", Message: "PathTear", Debtor: h.From,
				Frames: frames(l.HeadTear.Frame), Why: "its head end tore it down",
			}
			if !t.wasTold(l, h.From) {
				h.Suspect.Debtor = h.Before
			}
		}
		cleared := t.wasTold(l, h.To) || slices.ContainsFunc(l.TornBy, func(seen tearSeen) bool { return t.same(seen.Router, h.To) }) ||
			slices.ContainsFunc(l.Hops, func(down *hop) bool { return down.Torn != 0 && t.follows(h, down) })
		// Its Resv, or its Path onward, shows that the receiver holds the state.
		holds := h.Resv.Live || slices.ContainsFunc(l.Hops, func(down *hop) bool { return down.Path.Live && t.follows(h, down) })
		if !cleared && holds && !h.Released && t.isHeardSince(h, l.HeadTear.Time) && !t.isMergedByUnknown(l, h) {
			t.reportLeftover(l, h)
		}
	}
}

// wasTold reports whether a router was sent a tear that it had to obey.
func (t *Tracker) wasTold(l *lsp, router netip.Addr) bool {
	return slices.ContainsFunc(l.TornAt, func(seen tearSeen) bool { return seen.Type != tearConditional && t.same(seen.Router, router) })
}

// isMergedByUnknown reports whether a left hop may go to a router that was torn
// under another of its addresses.
func (t *Tracker) isMergedByUnknown(l *lsp, h *hop) bool {
	_, known := t.core.Routers().Lookup(h.To)
	return h.Moved && !known && len(l.TornAt) > 1
}

func (t *Tracker) isHeardSince(h *hop, since correlate.Time) bool {
	view := t.core.View()
	last := max(view.LastSent(h.To), view.LastSent(t.name(h.To)))
	// On its own link, any frame from its station will do.
	if !h.Backup {
		last = max(last, view.LastHeard(correlate.From(h.Link, h.To)))
	}
	return h.To.IsValid() && last > since.Add(time.Second)
}

func (t *Tracker) reportLeftover(l *lsp, h *hop) {
	held := &h.Path
	if !held.Live {
		held = &h.Resv
	}
	s := suspicion{
		Reference: "RFC 2205 §3.1.5", Message: "PathTear", Debtor: h.From, Expires: t.deadline(held, h.To), Why: "its head end tore it down",
		Frames: frames(held.LastFrame, h.Resv.LastFrame, l.HeadTear.Frame),
		Doubt:  "No tear was seen to reach it, but it may have dropped the state by itself, or been told over a link that the capture does not show.",
	}
	if !t.core.View().Shows(h.pathWay()) {
		return
	}
	plr, way := t.owesRemoteTear(l, h)
	if plr.IsValid() {
		s.Reference, s.Message, s.Debtor, s.Doubt = "RFC 9705 §4.5", "Remote PathTear", plr, ""
		s.Why = fmt.Sprintf("it was torn down while %s was repairing it", t.name(plr))
	}
	report := t.staleReport(l, h.To, &s)
	switch {
	case plr.IsValid():
		report.Absence = correlate.Unseen(l.HeadTear.Time, way).Of(s.Message, plr, h.To)
	case s.Expires.Sub(t.core.Now()) <= harmlessWait:
		report.Severity = correlate.Info
	default:
		report.Severity = correlate.Warning
	}
	if !plr.IsValid() {
		report.Missing = &correlate.Missing{Message: s.Message, From: h.From, To: h.To, Due: t.core.Now()}
	}
	t.core.Raise(report)
}

// owesRemoteTear returns the PLR that was repairing the LSP towards a hop's
// receiver when the tear reached it, and the way that its own tear would have come.
func (t *Tracker) owesRemoteTear(l *lsp, h *hop) (netip.Addr, correlate.Direction) {
	for _, r := range h.Ready {
		plr := r.Offer.PLR
		_, a := t.mergeRole(h, r.Offer)
		reached := t.same(plr, l.Key.Sender) || t.wasTold(l, plr)
		if a == nil || !a.IsOpen() || !reached {
			continue
		}
		repairing := t.repairBy(l, plr) != nil && l.InRepair || slices.ContainsFunc(l.Hops, func(protected *hop) bool {
			lost := t.adjacencyOf(protected.From, protected.To)
			return t.same(protected.From, plr) && !protected.Backup && lost != nil && !lost.IsOpen() &&
				lost.Sides[t.sideOf(lost, protected.To)].Last < l.HeadTear.Time
		})
		if side := t.sideOf(a, plr); repairing {
			return plr, correlate.From(a.Sides[side].Link, a.address(side))
		}
	}
	return netip.Addr{}, correlate.Direction{}
}
