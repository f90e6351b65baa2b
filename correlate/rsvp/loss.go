package rsvp

import (
	"net/netip"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/rsvp"
)

// Asked holds the identifiers that have lately asked for an Ack, in two
// generations. Checkpoints need it exported.
type Asked struct {
	Recent, Older map[messageID]bool
	TurnedAt      correlate.Time
	// Overflowed is when one was last left out for want of room.
	Overflowed correlate.Time
}

func (t *Tracker) noteAsked(m *rsvp.Message) {
	if !m.MessageID.Present {
		return
	}
	asked, now := &t.state.Asked, t.core.Now()
	if asked.Recent == nil || now.Sub(asked.TurnedAt) > ackReach {
		if clear(asked.Older); asked.Older == nil {
			asked.Older = make(map[messageID]bool)
		}
		asked.Recent, asked.Older, asked.TurnedAt = asked.Older, asked.Recent, now
	}
	if len(asked.Recent) >= MaxRetransmissions {
		asked.Overflowed = now
	} else if id := m.MessageID.Value; id.AckDesired() {
		asked.Recent[idOf(id.Epoch, id.ID)] = true
	}
}

// noticeMissedMessage takes the Ack of a message that the capture lacks as a
// sign of loss. A routed message may simply have come another way.
func (t *Tracker) noticeMissedMessage(id messageID, m *rsvp.Message, event *correlate.Event) {
	asked, now := &t.state.Asked, t.core.Now()
	if asked.Recent[id] || asked.Older[id] || now.Sub(asked.Overflowed) < 2*ackReach || len(t.state.Identified[id]) > 0 {
		return
	}
	if !event.Adjacent {
		if a := t.adjacencyOf(event.Sender, event.Dst); a == nil || a.isRemote() || event.TTL != m.SendTTL {
			return
		}
	}
	// At the start of a capture, the message simply came before it.
	if view := t.core.View(); view.Sight(event.Direction(), now.Add(-3*time.Second), now) != correlate.SightBroken {
		view.NoteLoss(event.Link, netip.Addr{}, now, now)
	}
}

// noticeMissedSession notes the loss of the Hellos of a session that went on
// unseen. A router that had lost its neighbour would no longer reflect its
// instance (RFC 3209 §5.3).
func (t *Tracker) noticeMissedSession(old *adjacency, side int, m *rsvp.Message, event *correlate.Event) {
	const mostSigns = 64
	own, reflected, now := &old.Sides[side], m.Hello.Value.DestinationInstance, t.core.Now()
	if peer := old.Sides[1-side].Instance; reflected == 0 || peer != 0 && peer != reflected || old.Routed {
		return
	}
	for range min(now.Sub(own.Last)/max(t.interval(old, side), minHelloGap)-1, mostSigns) {
		t.core.View().NoteLoss(own.Link, event.Src, own.Last, now)
	}
}

// noticeMissedHello notes the loss of a Request, when a router that is known to
// answer at once sends an Ack without one.
func (t *Tracker) noticeMissedHello(a *adjacency, side int, event *correlate.Event) {
	own, peer, now := &a.Sides[side], &a.Sides[1-side], t.core.Now()
	answers := now.Sub(peer.Last) < promptAck
	if !answers && own.Answered && !a.Routed && t.core.View().SameLink(peer.Link, event.Link) {
		t.core.View().NoteLoss(event.Link, event.Dst, now, now)
	}
	own.Answered = answers
}
