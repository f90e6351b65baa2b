package ospf

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/ospf"
)

const (
	// selfDropWait lets the grace-LSA of a restart whose start was not captured come by.
	selfDropWait = 5 * time.Second
	// exchangePause between database descriptions means that a new exchange has begun.
	exchangePause = 25 * time.Second
)

// The states of an adjacency. A capture that starts late shows a full one as two_way.
const (
	stateOneWay     = "one_way"
	stateTwoWay     = "two_way"
	stateExStart    = "exstart"
	stateExchange   = "exchange"
	stateFull       = "full"
	stateRestarting = "restarting"
)

type adjacency struct {
	correlate.Log
	Pair    correlate.Pair
	Version uint8
	Area    netip.Addr
	// Link is the address of the interface that first showed it.
	Link netip.Addr
	// Established is set once the two have been seen as neighbours.
	Established bool
	// OneWaySince is when one first left the other unanswered.
	OneWaySince correlate.Time
	Exchange    exchange
	// SelfDrop is the Hello with which one of them forgot all its neighbours.
	SelfDrop      correlate.FrameRef
	SelfDropper   netip.Addr
	SelfDropSince correlate.Time
}

// exchange is a database exchange. Its arrays go with Pair.Low and Pair.High.
type exchange struct {
	Since, Last correlate.Time
	Frames      [2]correlate.FrameRef
	MTU         [2]uint16
	Done        [2]bool
}

func (seg *segment) about(pair correlate.Pair) correlate.ID {
	return correlate.ID(seg.Key.Version).WithPair(pair)
}

func (t *Tracker) adjacency(seg *segment, s *speaker, neighbour netip.Addr) *adjacency {
	pair := correlate.PairOf(s.RouterID, neighbour)
	a := seg.Adjacencies[pair]
	if a == nil && neighbour != s.RouterID && t.core.Admit("OSPF adjacencies", t.state.Adjacencies, MaxAdjacencies) {
		a = &adjacency{Pair: pair, Version: seg.Key.Version, Area: s.Terms.Area, Link: s.Address}
		seg.Adjacencies[pair] = a
		t.state.Adjacencies++
		t.core.Open(a, correlate.KindOSPFAdjacency, seg.about(pair).WithAddr(s.Address))
		t.core.Record(a, correlate.State{State: stateOneWay, Router: s.RouterID, Frames: []correlate.FrameRef{s.Frame}})
	}
	return a
}

func (t *Tracker) enter(a *adjacency, state string, frames ...correlate.FrameRef) {
	if a.Current() != state {
		t.core.Enter(a, state, frames...)
	}
}

func (t *Tracker) neighboursChanged(seg *segment, s, before *speaker) {
	for _, id := range s.Neighbours {
		t.adjacency(seg, s, id)
	}
	for _, id := range before.Neighbours {
		if a := seg.Adjacencies[correlate.PairOf(s.RouterID, id)]; a != nil && !s.lists(id) {
			t.dropped(seg, a, s, before, id)
		}
	}
}

// dropped handles a Hello that no longer lists a neighbour.
func (t *Tracker) dropped(seg *segment, a *adjacency, s, before *speaker, id netip.Addr) {
	other := seg.speaker(id)
	if r := t.state.Restarts[router{id, seg.Key.Version}]; r != nil {
		t.restarterDropped(r, s.RouterID, before.Frame, s.Frame)
	}
	// A neighbour that listed it through a long silence was helping it.
	helped := other != nil && other.lists(s.RouterID) && other.Last.Sub(before.Last) > other.clearlyDead()
	switch {
	case t.isRestarting(seg, s.RouterID) || helped && len(s.Neighbours) == 0:
		t.core.Record(a, correlate.State{State: stateRestarting, Router: s.RouterID, Frames: []correlate.FrameRef{s.Frame}})
	case t.isRestarting(seg, id):
		t.down(seg, a, s.RouterID, s.Frame)
	case len(s.Neighbours) == 0 && !s.HasDR && (other == nil || other.lists(s.RouterID) && s.Last.Sub(other.Last) < other.Terms.Dead/2):
		a.SelfDrop, a.SelfDropper, a.SelfDropSince = s.Frame, s.RouterID, before.Last
		t.state.Timers.Set(s.Last.Add(selfDropWait), timer{Kind: timerSelfDrop, Segment: seg.Key, Pair: a.Pair})
	default:
		report := correlate.Report{
			Router: id, Frames: []correlate.FrameRef{before.Frame, s.Frame},
			Summary: fmt.Sprintf("%s dropped its neighbour %s, with no graceful restart under way.", s.RouterID, id),
		}
		if other != nil && s.Last.Sub(other.Last) >= other.Terms.Dead/2 {
			report.Frames = append(report.Frames, other.Frame)
			report.Summary = fmt.Sprintf("%s fell silent with no graceful restart under way, and %s dropped it %s later.",
				id, s.RouterID, correlate.Spoken(s.Last.Sub(other.Last)))
		} else if other != nil {
			report.Router = s.RouterID
		}
		t.lose(seg, a, report)
		t.down(seg, a, s.RouterID, s.Frame)
	}
}

func (t *Tracker) confirmSelfDrop(seg *segment, a *adjacency) {
	if a == nil || a.SelfDrop == 0 {
		return
	}
	frame, dropper, lost := a.SelfDrop, a.SelfDropper, a.other(a.SelfDropper)
	if a.SelfDrop = 0; t.isRestarting(seg, dropper) {
		return
	}
	s, other := seg.speaker(dropper), seg.speaker(lost)
	report := correlate.Report{
		Router: dropper, Frames: []correlate.FrameRef{frame}, Absence: correlate.Unseen(a.SelfDropSince, correlate.From(seg.Key.Link, s.Address)),
		Summary: fmt.Sprintf("%s stopped listing its neighbour %s, with no graceful restart under way.", dropper, lost),
	}
	if other == nil {
		report.Doubt = "The capture does not show the neighbour, which may have been helping a restart that began earlier."
	}
	t.lose(seg, a, report)
	t.down(seg, a, dropper, frame)
	if other != nil {
		t.followAdjacency(seg, s, other)
	}
}

func (a *adjacency) other(id netip.Addr) netip.Addr {
	if id == a.Pair.Low {
		return a.Pair.High
	}
	return a.Pair.Low
}

// lose raises ospf.adjacency_lost. One that was only ever seen one-way was
// not up, unless the capture lacks the other direction.
func (t *Tracker) lose(seg *segment, a *adjacency, report correlate.Report) bool {
	if !a.Established && seg.speaker(a.Pair.Low) != nil && seg.speaker(a.Pair.High) != nil {
		return true
	}
	report.Rule, report.Timeline, report.About, report.Label = correlate.RuleOSPFAdjacencyLost, a.ID, seg.about(a.Pair), a.title()
	return t.core.Raise(report)
}

func (t *Tracker) down(seg *segment, a *adjacency, at netip.Addr, frames ...correlate.FrameRef) {
	t.core.Record(a, correlate.State{State: "down", Router: at, Frames: frames})
	t.core.Close(a, "down")
	t.core.Resolve(correlate.RuleOSPFAdjacencyStuck, a.ID, frames...)
	delete(seg.Adjacencies, a.Pair)
	t.state.Adjacencies--
}

// followAdjacency compares the last Hellos of two routers, of which s sent the later.
func (t *Tracker) followAdjacency(seg *segment, s, other *speaker) {
	if !other.lists(s.RouterID) || t.core.Now().Sub(other.Last) > other.Terms.Dead {
		return
	}
	a := t.adjacency(seg, s, other.RouterID)
	switch {
	case a == nil:
	case s.lists(other.RouterID):
		a.OneWaySince = 0
		if state := a.Current(); state == stateOneWay || state == stateRestarting && s.Signalled != s.Last {
			t.core.Enter(a, stateTwoWay, other.Frame, s.Frame)
			t.core.Resolve(correlate.RuleOSPFAdjacencyStuck, a.ID, s.Frame)
		}
		if !a.Established {
			a.Established = true
			t.core.Resolve(correlate.RuleOSPFAdjacencyLost, seg.about(a.Pair), s.Frame)
		}
	case a.OneWaySince == 0 || t.isRestarting(seg, s.RouterID):
		a.OneWaySince = s.Last
	case s.Last.Sub(a.OneWaySince) > max(t.core.Timers(s.RouterID).HoldOff, 2*s.Terms.Hello) && other.Last > a.OneWaySince:
		t.core.Raise(correlate.Report{
			Rule: correlate.RuleOSPFAdjacencyStuck, Router: s.RouterID, Timeline: a.ID, Cause: seg.ID, Label: a.title(),
			Frames: []correlate.FrameRef{other.Frame, s.Frame}, Reference: "RFC 2328 §10.5",
			Summary: fmt.Sprintf("%s has not listed %s for %s, although %s lists it: the adjacency is one-way.",
				s.RouterID, other.RouterID, correlate.Spoken(s.Last.Sub(a.OneWaySince)), other.RouterID),
		})
	}
}

// signalRestart handles a Hello with the RS bit, whose list of neighbours may
// be incomplete (RFC 4812 §2).
func (t *Tracker) signalRestart(seg *segment, s, before *speaker) {
	if s.Signalled = s.Last; before.Signalled == before.Last && before.Last != 0 {
		return
	}
	for _, id := range s.Neighbours {
		if a := seg.Adjacencies[correlate.PairOf(s.RouterID, id)]; a != nil {
			t.core.Record(a, correlate.State{State: stateRestarting, Router: s.RouterID, Note: "restart signal", Frames: []correlate.FrameRef{s.Frame}})
		}
	}
}

func (t *Tracker) description(m *ospf.Message, event *correlate.Event) {
	seg := t.state.Segments[keyOf(m, event)]
	s := seg.speaker(m.RouterID)
	if s == nil {
		return
	}
	at := slices.IndexFunc(seg.Speakers, func(other *speaker) bool {
		return other != s && (other.Address == event.Dst || event.Dst.IsMulticast() && len(seg.Speakers) == 2)
	})
	if at < 0 {
		return
	}
	a := t.adjacency(seg, s, seg.Speakers[at].RouterID)
	if a == nil {
		return
	}
	x, d, now, side := &a.Exchange, &m.Description.Value, t.core.Now(), 0
	if m.RouterID == a.Pair.High {
		side = 1
	}
	if now.Sub(x.Last) > exchangePause || d.Init && x.Done[0] && x.Done[1] {
		*x = exchange{Since: now}
	}
	x.Last, x.Frames[side], x.MTU[side], x.Done[side] = now, event.Frame, d.MTU, !d.Init && !d.More
	event.About.Timeline = a.ID
	switch {
	case x.Done[0] && x.Done[1]:
		t.enter(a, stateFull, x.Frames[:]...)
		t.core.Resolve(correlate.RuleOSPFAdjacencyStuck, a.ID, event.Frame)
	case now.Sub(x.Since) > t.core.Timers(m.RouterID).HoldOff:
		t.reportStuck(seg, a, m.RouterID)
	case !d.Init:
		t.enter(a, stateExchange, event.Frame)
	case a.Current() != stateExchange || x.Since == now:
		t.enter(a, stateExStart, event.Frame)
	}
}

func (t *Tracker) reportStuck(seg *segment, a *adjacency, sender netip.Addr) {
	x := &a.Exchange
	report := correlate.Report{
		Rule: correlate.RuleOSPFAdjacencyStuck, Router: sender, Timeline: a.ID, Cause: seg.ID, Label: a.title(), Frames: x.Frames[:],
		Summary: fmt.Sprintf("The database exchange between %s and %s has not finished in %s", a.Pair.Low, a.Pair.High, correlate.Spoken(x.Last.Sub(x.Since))),
	}
	if low, high := x.MTU[0], x.MTU[1]; low != high && min(low, high) > 0 {
		// The router with the smaller MTU is the one that refuses.
		if report.Router = a.Pair.Low; high < low {
			report.Router = a.Pair.High
		}
		report.Summary += fmt.Sprintf(": the MTU is %d on the first and %d on the second", low, high)
	} else if x.Frames[0] != 0 && x.Frames[1] != 0 {
		report.Router = a.Pair.Low
	}
	report.Summary += "."
	t.core.Raise(report)
}

// checkSilence ends the adjacencies whose two routers both fell silent, and
// forgets those long gone.
func (t *Tracker) checkSilence(seg *segment) {
	now := t.core.Now()
	for _, a := range seg.adjacencies() {
		if last := seg.lastSpeaker(a); last != nil && now.Sub(last.Last) > last.clearlyDead() {
			t.bothSilent(seg, a, last)
		}
	}
	wait := speakerLinger
	seg.Speakers = slices.DeleteFunc(seg.Speakers, func(s *speaker) bool {
		gone := now.Sub(s.Last) > speakerLinger
		if wait = min(wait, max(s.Terms.Dead/2, 2*time.Second)); gone {
			t.state.Interfaces--
		}
		return gone
	})
	if len(seg.Speakers) == 0 {
		t.state.Adjacencies -= len(seg.Adjacencies)
		delete(t.state.Segments, seg.Key)
		return
	}
	t.state.Timers.Set(now.Add(wait), timer{Kind: timerSegment, Segment: seg.Key, ID: seg.ID})
}

// lastSpeaker returns whichever of the two was heard last.
func (seg *segment) lastSpeaker(a *adjacency) *speaker {
	low, high := seg.speaker(a.Pair.Low), seg.speaker(a.Pair.High)
	if low == nil || high != nil && high.Last > low.Last {
		return high
	}
	return low
}

func (t *Tracker) bothSilent(seg *segment, a *adjacency, last *speaker) {
	way := correlate.From(seg.Key.Link, last.Address)
	if t.core.Now().Sub(last.Last) > speakerLinger-time.Hour {
		t.down(seg, a, netip.Addr{}, last.Frame)
		return
	}
	// Unless the link shows other frames, it may be the mirror that stopped.
	if t.isRestarting(seg, a.Pair.Low) || t.isRestarting(seg, a.Pair.High) || !a.Established ||
		t.core.View().Sight(way, last.Last, t.core.Now().Add(-last.Terms.Hello)) != correlate.SightClear {
		return
	}
	t.lose(seg, a, correlate.Report{
		Router: last.RouterID, Frames: []correlate.FrameRef{last.Frame}, Absence: correlate.Unseen(last.Last, way).Of("Hello", last.RouterID, a.other(last.RouterID)),
		Summary: fmt.Sprintf("%s and %s both stopped sending Hellos, while their link still showed other traffic.", a.Pair.Low, a.Pair.High),
	})
	t.down(seg, a, netip.Addr{}, last.Frame)
}

// droppedInLSA ends the adjacency on a link that fell silent, once a router-LSA
// shows that the link and not the mirror failed.
func (t *Tracker) droppedInLSA(by router, neighbour netip.Addr, frame correlate.FrameRef) {
	pair := correlate.PairOf(by.ID, neighbour)
	for _, seg := range t.segments(func(seg *segment) bool { return seg.Key.Version == by.Version && seg.Adjacencies[pair] != nil }) {
		a := seg.Adjacencies[pair]
		last := seg.lastSpeaker(a)
		if last == nil || t.core.Now().Sub(last.Last) < 2*last.Terms.Hello || t.isRestarting(seg, by.ID) || t.isRestarting(seg, neighbour) {
			continue
		}
		t.lose(seg, a, correlate.Report{
			Router: by.ID, Frames: []correlate.FrameRef{last.Frame, frame},
			Summary: fmt.Sprintf("The link between %s and %s fell silent, and %s withdrew it from its router-LSA.", by.ID, neighbour, by.ID),
		})
		t.down(seg, a, by.ID, frame)
	}
}

func (a *adjacency) title() string {
	return fmt.Sprintf("%s with %s at %s", a.Pair.Low, a.Pair.High, a.Link)
}

type adjacencyKey struct {
	RouterID   netip.Addr `json:"router_id"`
	NeighborID netip.Addr `json:"neighbor_id"`
	Link       netip.Addr `json:"link"`
}

type adjacencyDetails struct {
	Version uint8      `json:"version"`
	Area    netip.Addr `json:"area"`
}

// Describe implements correlate.Recorded.
func (a *adjacency) Describe(*correlate.Routers) correlate.Description {
	return correlate.Description{
		Key: adjacencyKey{a.Pair.Low, a.Pair.High, a.Link}, Details: adjacencyDetails{a.Version, a.Area}, Title: a.title(),
		Summary: fmt.Sprintf("OSPFv%d area %s", a.Version, a.Area), Routers: []netip.Addr{a.Pair.Low, a.Pair.High},
	}
}
