package rsvp

import (
	"net/netip"

	"pathwitness/correlate"
	"pathwitness/decoders/rsvp"
)

// Refreshed is the state that a Path or Resv set or refreshed. Most of RSVP is
// the same bytes again (RFC 2205 §3.7), and whoever knows them again can pass
// this to Repeat in place of decoding them. It is not saved.
type Refreshed struct {
	lsp *lsp
	hop *hop
	// version is the frame that last changed the state.
	version correlate.FrameRef
	id      messageID
	isResv  bool
}

func (r *Refreshed) state() *softState {
	if r.isResv {
		return &r.hop.Resv
	}
	return &r.hop.Path
}

// Holds reports whether the same message would still be a mere refresh of it.
func (r *Refreshed) Holds() bool {
	l, h, s := r.lsp, r.hop, r.state()
	return s.Live && s.Frame == r.version && (r.id == 0 || r.id == s.ID) &&
		h.Torn == 0 && h.Unechoed == 0 && !h.Backup && l.IsOpen() && len(l.Repairs) == 0
}

// Touch reads the memory that Holds and Repeat will, without waiting on any of
// it. The result means nothing.
func (r *Refreshed) Touch() uint64 {
	l, h, s := r.lsp, r.hop, r.state()
	return uint64(len(l.Outcome)+len(l.Repairs)+len(l.Tears)+h.From.BitLen()+h.To.BitLen()) + uint64(s.Last+s.MissedAt+h.Torn) + uint64(h.Unechoed+h.Unreachable)
}

// Sender returns the message's RSVP_HOP.
func (r *Refreshed) Sender() netip.Addr {
	if r.isResv {
		return r.hop.To
	}
	return r.hop.From
}

// IsResv tells a Resv from a Path.
func (r *Refreshed) IsResv() bool { return r.isResv }

// LastRefreshed returns the state that the last event refreshed, if the event
// did nothing else that a repeat would do too.
func (t *Tracker) LastRefreshed() (Refreshed, bool) { return t.refreshed, t.refreshed.lsp != nil }

// offer keeps a hop's state for LastRefreshed. from is the hop's upstream
// address as the message gives it.
func (t *Tracker) offer(l *lsp, h *hop, key *correlate.LSPKey, from netip.Addr, m *rsvp.Message, event *correlate.Event) {
	r := Refreshed{lsp: l, hop: h, isResv: m.Type == rsvp.TypeResv}
	plain := len(m.Acks)+len(m.Nacks) == 0 && len(m.Flows) <= 1 && !m.Integrity.Present && !m.Status.Truncated && len(m.Status.Problems) == 0
	if id := &m.MessageID.Value; m.MessageID.Present {
		r.id, plain = idOf(id.Epoch, id.ID), plain && !id.AckDesired()
	}
	if plain && l.Key == *key && l.hop(from, key.Sender) == h && r.Sender() == event.Sender && (r.isResv || !h.Direct || !isRouted(m, event)) {
		r.version = r.state().Frame
		t.refreshed = r
	}
}

// Repeat does what Observe would with the same message, for state that Holds.
func (t *Tracker) Repeat(r *Refreshed, frame correlate.FrameRef) {
	if r.id != 0 {
		t.turnAsked()
	}
	if t.checkGap(r.hop, r.state()); r.isResv {
		t.refreshResv(r.lsp, r.hop, frame)
	} else {
		t.refreshPath(r.lsp, r.hop, frame)
	}
}
