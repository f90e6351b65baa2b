package rsvp

import (
	"net/netip"
	"slices"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/rsvp"
)

// speaker is what the last Hello from an address advertised.
type speaker struct {
	RIRSVP bool
	Frame  correlate.FrameRef
	Since  correlate.Time
	// CapableAt is when it last advertised RI-RSVP, and CapableIn in which session.
	CapableAt correlate.Time
	CapableIn correlate.Pair
	// Silenced lists the first two links on which its Hellos have stopped since its last one anywhere.
	Silenced [2]correlate.LinkID
}

// speakerOf returns nil for a router whose Hellos have not been seen.
func (t *Tracker) speakerOf(router netip.Addr) *speaker {
	if s := t.state.Speakers[t.name(router)]; s != nil {
		return s
	}
	return t.state.Speakers[router]
}

func (t *Tracker) isCapable(router netip.Addr) bool {
	s := t.speakerOf(router)
	return s != nil && s.RIRSVP
}

// isIncapable is false too for a router whose Hellos have not been seen.
func (t *Tracker) isIncapable(router netip.Addr) bool {
	s := t.speakerOf(router)
	return s != nil && !s.RIRSVP
}

func (t *Tracker) advertised(a *adjacency, own *helloSide, m *rsvp.Message, event *correlate.Event) {
	// The I flag counts only with refresh reduction (RFC 8370 §3.1).
	capable := m.Capability.Present && m.Capability.Value.RIRSVP && m.RefreshReduction
	if own.RestartTime = 0; m.RestartCap.Present {
		own.RestartTime = min(time.Duration(m.RestartCap.Value.RestartMillis)*time.Millisecond, maxRestartWait)
	}
	if own.RIRSVP != capable {
		own.RIRSVP = capable
		t.core.Changed(a)
	}
	s := t.state.Speakers[event.Src]
	now := t.core.Now()
	if s != nil && capable {
		s.CapableAt, s.CapableIn = now, a.Pair
	}
	// A router may leave the capability out towards one neighbour alone.
	elsewhere := s != nil && s.RIRSVP && s.CapableIn != a.Pair && now.Sub(s.CapableAt) < capabilityMemory
	if s != nil && s.RIRSVP == capable || elsewhere || s == nil && len(t.state.Speakers) >= MaxAdjacencies {
		return
	}
	t.state.Speakers[event.Src] = &speaker{RIRSVP: capable, Frame: event.Frame, Since: now, CapableAt: now, CapableIn: a.Pair}
	if capable && s == nil && !t.state.AnyIncapable {
		return
	}
	t.state.AnyIncapable = true
	for _, l := range t.between(event.Src, netip.Addr{}) {
		if slices.ContainsFunc(l.Hops, (*hop).hasLongRefresh) {
			t.reviewBy(l, t.core.Now().Add(t.core.Timers(event.Src).HoldOff))
		}
	}
}
