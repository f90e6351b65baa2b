package rsvp

import (
	"net/netip"
	"slices"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/rsvp"
)

const (
	// maxHelloStations bounds the stations that are kept for one link.
	maxHelloStations = 64
	// severedAfter is how many Hello intervals a failed link has been silent for.
	severedAfter = 3
	// ackReach is how long after a message its Ack may come, and promptAck how
	// soon a Hello's does.
	ackReach  = 30 * time.Second
	promptAck = time.Second
)

// helloStation is a station that has put Hellos of its own on a link.
type helloStation struct {
	Station correlate.Station
	// NodeID is invalid if the station has used several addresses.
	NodeID netip.Addr
}

// noteStation remembers that a link carries Hellos, and whose.
func (t *Tracker) noteStation(event *correlate.Event) {
	link := t.core.View().Link(event.Link)
	stations := t.state.HelloStations[link]
	at := slices.IndexFunc(stations, func(s helloStation) bool { return s.Station == event.Station })
	switch {
	case at >= 0 && stations[at].NodeID != event.Src:
		stations[at].NodeID = netip.Addr{}
	case at < 0 && len(stations) < maxHelloStations && len(t.state.HelloStations) < MaxAdjacencies:
		t.state.HelloStations[link] = append(stations, helloStation{event.Station, event.Src})
	}
}

// learnFromStation joins an interface address to the Node-ID under which its
// station says Hello (RFC 4558 §3). That names a router which records no Node-ID.
func (t *Tracker) learnFromStation(event *correlate.Event) {
	routers, stations := t.core.Routers(), t.state.HelloStations[event.Link]
	// Two stations show that the mirror keeps source addresses.
	if len(stations) != 2 || !event.Adjacent || event.Station == 0 {
		return
	}
	if _, known := routers.Lookup(event.Sender); known {
		return
	}
	for _, s := range stations {
		if s.Station == event.Station && s.NodeID != event.Sender && s.NodeID.Is4() == event.Sender.Is4() {
			routers.Learn(event.Sender, s.NodeID)
		}
	}
}

// lastHeardOn returns when a hop's link last showed either of its routers.
func (t *Tracker) lastHeardOn(h *hop) correlate.Time {
	view := t.core.View()
	return max(view.LastHeard(h.pathWay()), view.LastHeard(h.resvWay()))
}

// isSevered reports whether a hop's routers have lost each other on its link,
// or the capture has lost sight of that link: it used to carry Hellos, and
// shows nothing now.
func (t *Tracker) isSevered(h *hop) bool {
	a := t.adjacencyOf(h.From, h.To)
	if a == nil || h.Backup {
		return false
	}
	if a.Outcome == outcomeDown && a.End > h.Path.Last {
		return true
	}
	interval := max(t.interval(a, 0), t.interval(a, 1))
	return len(t.state.HelloStations[t.core.View().Link(h.Link)]) > 0 && t.core.Now().Sub(t.lastHeardOn(h)) > severedAfter*interval
}

// noteFailedLink marks the hops between the two routers of a Hello session, whose
// link has failed, and returns their LSPs. No tear can cross it.
func (t *Tracker) noteFailedLink(a *adjacency) []*lsp {
	crossing := t.matching(func(l *lsp) bool { return t.crosses(l, a) })
	for _, l := range crossing {
		for _, h := range l.Hops {
			if t.joins(h, a) {
				h.LinkFailed = t.core.Now()
			}
		}
		t.reviewBy(l, t.core.Now().Add(t.core.Timers(a.Pair.Low).HoldOff))
	}
	return crossing
}

// joins reports whether a hop goes from one end of a Hello session straight to the other.
func (t *Tracker) joins(h *hop, a *adjacency) bool {
	low, high := a.Pair.Low, a.Pair.High
	return h.live() && !h.Backup && (t.same(h.From, low) && t.same(h.To, high) || t.same(h.From, high) && t.same(h.To, low))
}

func (t *Tracker) crosses(l *lsp, a *adjacency) bool {
	return l.IsOpen() && slices.ContainsFunc(l.Hops, func(h *hop) bool { return t.joins(h, a) })
}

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
