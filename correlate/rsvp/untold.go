package rsvp

import (
	"fmt"
	"net/netip"
	"slices"

	"pathwitness/correlate"
)

// An LSP that ends during a repair stays at the merge point, unless the PLR
// tells it by a Remote PathTear or through the bypass (RFC 9705 §4.5).

// reportUntoldMergePoint reports whether the receiver of a leftover hop is such a merge point.
func (t *Tracker) reportUntoldMergePoint(l *lsp, h *hop, s *suspicion) bool {
	if o, a := t.owesRemoteTear(l, h); a != nil {
		if !t.showsBypass(l, o) {
			s.Doubt = "The capture does not show the bypass, through which a tear may have come."
		}
		t.raiseUntold(l, s, o.PLR, h.To, "Remote PathTear", t.helloWay(a, o.PLR))
		return true
	}
	if !h.isMergedBackup() || !isLong(h.Path.Period) || !t.isCapable(h.From) || !t.isCapable(h.To) || !t.gaveUp(l, h.From) || !t.wasRepairing(l, h.From) {
		return false
	}
	s.Doubt = "A Remote PathTear is routed, and may have come over a link that the capture does not show."
	t.raiseUntold(l, s, h.From, h.To, "PathTear through the bypass", h.pathWay())
	return true
}

// reportMergePointOutOfView judges by the PLR's links alone: they show the
// handshake, the bypass, the Hellos, and no tear.
func (t *Tracker) reportMergePointOutOfView(l *lsp, h *hop) {
	for _, r := range h.Ready {
		o := r.Offer
		if !h.Path.Live || !t.same(o.PLR, h.From) || !t.core.Routers().Differ(o.MergePoint, h.To) || h.echoOf(o) == nil {
			continue
		}
		a := t.adjacencyOf(o.PLR, o.MergePoint)
		if a == nil || !a.IsOpen() || !a.Sides[0].RIRSVP || !a.Sides[1].RIRSVP || !t.gaveUp(l, o.PLR) || !t.wasRepairing(l, o.PLR) {
			continue
		}
		inView := func(other *hop) bool { return t.same(other.To, o.MergePoint) || t.same(other.From, o.MergePoint) }
		if slices.ContainsFunc(l.Hops, inView) || !t.showsBypass(l, o) {
			continue
		}
		s := suspicion{
			Frames: frames(h.Path.Frame, h.Resv.Frame, l.HeadTear.Frame), Unsure: true,
			Doubt: "The capture shows none of the LSP's links at the merge point, so another router may have told it.",
		}
		t.raiseUntold(l, &s, o.PLR, o.MergePoint, "Remote PathTear", t.helloWay(a, o.PLR))
	}
}

func (t *Tracker) raiseUntold(l *lsp, s *suspicion, plr, mergePoint netip.Addr, message string, way correlate.Direction) {
	s.Reference, s.Message, s.Debtor = "RFC 9705 §4.5", message, plr
	if s.Why = fmt.Sprintf("it was torn down while %s was repairing it", t.name(plr)); l.Removed {
		s.Reference, s.Why = "RFC 9705 §4.5.1", fmt.Sprintf("%s could not repair it and removed its state", t.name(plr))
	}
	report := t.staleReport(l, mergePoint, s)
	report.Absence = correlate.Unseen(l.HeadTear.Time, way).Of(message, plr, mergePoint)
	t.core.Raise(report)
}

// helloWay is how a router's Hellos come, and so would its Remote PathTear.
func (t *Tracker) helloWay(a *adjacency, router netip.Addr) correlate.Direction {
	side := t.sideOf(a, router)
	return correlate.From(a.Sides[side].Link, a.address(side))
}

// showsBypass reports whether the capture has a link of the bypass that an offer names.
func (t *Tracker) showsBypass(l *lsp, o offer) bool {
	for _, extended := range [...]netip.Addr{o.BypassSource, o.PLR, netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		if len(t.state.Sessions[sessionHash(&correlate.LSPKey{Endpoint: o.MergePoint, TunnelID: o.BypassTunnelID, ExtendedTunnelID: extended})]) > 0 {
			return true
		}
	}
	return slices.ContainsFunc(l.Hops, func(h *hop) bool { return h.Backup && t.same(h.From, o.PLR) })
}

// gaveUp reports whether a PLR was seen to be told of the LSP's end, or to end it.
func (t *Tracker) gaveUp(l *lsp, plr netip.Addr) bool {
	if l.Removed {
		return slices.ContainsFunc(l.TornBy, func(seen tearSeen) bool { return t.same(seen.Router, plr) })
	}
	return t.same(plr, l.Key.Sender) || t.wasTold(l, plr)
}

// owesRemoteTear returns the offer of the PLR that was repairing the LSP towards
// a hop's receiver when it ended, and their Hello session, or else nil.
func (t *Tracker) owesRemoteTear(l *lsp, h *hop) (offer, *adjacency) {
	for _, r := range h.Ready {
		if _, a := t.mergeRole(h, r.Offer); a != nil && a.IsOpen() && t.gaveUp(l, r.Offer.PLR) && t.wasRepairing(l, r.Offer.PLR) {
			return r.Offer, a
		}
	}
	return offer{}, nil
}

// wasRepairing reports whether a PLR had lost its next hop before the head end's
// tear. One that has fallen back to the short refresh owes nothing (§4.6.2.1).
func (t *Tracker) wasRepairing(l *lsp, plr netip.Addr) bool {
	repairing := l.InRepair && t.repairBy(l, plr) != nil
	for _, protected := range l.Hops {
		if protected.Backup || !t.same(protected.From, plr) {
			continue
		}
		if protected.Path.seen() && !isLong(protected.Path.Period) {
			return false
		}
		if lost := t.adjacencyOf(plr, protected.To); lost != nil && !lost.IsOpen() {
			repairing = repairing || lost.Sides[t.sideOf(lost, protected.To)].Last < l.HeadTear.Time
		}
	}
	return repairing
}
