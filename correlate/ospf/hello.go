package ospf

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/ospf"
)

// speakerLinger is how long a silent interface is remembered.
const speakerLinger = 2 * time.Hour

// segmentKey names one OSPF instance on one link.
type segmentKey struct {
	Link              correlate.LinkID
	Version, Instance uint8
}

type segment struct {
	Key         segmentKey
	ID          correlate.ID
	Speakers    []*speaker
	Adjacencies map[correlate.Pair]*adjacency
	// Mismatched is set once Hellos on it have been found to disagree.
	Mismatched bool
}

// speaker is a router's interface, as its last Hello showed it.
type speaker struct {
	RouterID, Address netip.Addr
	Terms             terms
	HasDR             bool
	Neighbours        []netip.Addr
	Last              correlate.Time
	Frame             correlate.FrameRef
	// Signalled is when it last set the restart signal (RFC 4812).
	Signalled correlate.Time
}

// terms are what neighbours must agree on (RFC 2328 §8.2, §10.5).
type terms struct {
	Area, Mask  netip.Addr
	Hello, Dead time.Duration
	Options     uint32
	AuthType    uint8
}

func (s *speaker) lists(id netip.Addr) bool { return slices.Contains(s.Neighbours, id) }

// clearlyDead is a dead interval with room for timer slack.
func (s *speaker) clearlyDead() time.Duration {
	return s.Terms.Dead + max(time.Second, s.Terms.Dead/10)
}

func keyOf(m *ospf.Message, event *correlate.Event) segmentKey {
	return segmentKey{event.Link, m.Version, m.InstanceID}
}

func (seg *segment) speaker(id netip.Addr) *speaker {
	if seg != nil {
		for _, s := range seg.Speakers {
			if s.RouterID == id {
				return s
			}
		}
	}
	return nil
}

func (t *Tracker) speakerOf(m *ospf.Message, event *correlate.Event) (*segment, *speaker) {
	key := keyOf(m, event)
	seg := t.state.Segments[key]
	if s := seg.speaker(m.RouterID); s != nil {
		return seg, s
	}
	if !t.core.Admit("OSPF interfaces", t.state.Interfaces, MaxInterfaces) {
		return nil, nil
	}
	if seg == nil {
		seg = &segment{Key: key, ID: correlate.ID(event.Frame), Adjacencies: make(map[correlate.Pair]*adjacency)}
		t.state.Segments[key] = seg
		t.state.Timers.Set(t.core.Now().Add(time.Second), timer{Kind: timerSegment, Segment: key, ID: seg.ID})
	}
	if !t.core.Admit("OSPF routers on one link", len(seg.Speakers), MaxRoutersOnLink) {
		return nil, nil
	}
	s := &speaker{RouterID: m.RouterID}
	seg.Speakers = append(seg.Speakers, s)
	t.state.Interfaces++
	return seg, s
}

func (t *Tracker) hello(m *ospf.Message, event *correlate.Event) {
	seg, s := t.speakerOf(m, event)
	if s == nil {
		return
	}
	hello, before := &m.Hello.Value, *s
	if s.Address != event.Src && m.Version == 2 {
		t.core.Routers().Learn(event.Src, m.RouterID)
	}
	s.Address, s.Last, s.Frame, s.HasDR = event.Src, t.core.Now(), event.Frame, !hello.DR.IsUnspecified()
	s.Terms = terms{
		Area: m.AreaID, Mask: hello.Mask, Options: hello.Options & (ospf.OptionE | ospf.OptionN), AuthType: m.AuthType,
		Hello: time.Duration(hello.HelloInterval) * time.Second, Dead: time.Duration(max(hello.DeadInterval, 1)) * time.Second,
	}
	t.noteMissedHellos(seg, s, &before, hello)
	t.restarterHeard(seg, s, &before)
	switch {
	case m.LLS.Present && m.LLS.Value.Restarting:
		t.signalRestart(seg, s, &before)
	case m.Status.Truncated:
	case !slices.Equal(s.Neighbours, hello.Neighbours):
		s.Neighbours = slices.Clone(hello.Neighbours[:min(len(hello.Neighbours), MaxRoutersOnLink)])
		t.neighboursChanged(seg, s, &before)
	}
	if m.Status.Truncated {
		return
	}
	t.helperHeard(seg, s)
	for _, other := range seg.Speakers {
		if other != s {
			t.followAdjacency(seg, s, other)
			t.compareTerms(seg, s, other)
		}
	}
}

// noteMissedHellos tells the view of loss. Hellos come like clockwork, so a
// gap in those of a router that kept its neighbours is the mirror's.
func (t *Tracker) noteMissedHellos(seg *segment, s, before *speaker, hello *ospf.Hello) {
	gap := s.Last.Sub(before.Last)
	if before.Last != 0 && s.Terms == before.Terms && s.Terms.Hello > 0 && gap > s.Terms.Hello*7/4 &&
		len(hello.Neighbours) > 0 && slices.Equal(hello.Neighbours, before.Neighbours) && !t.isRestarting(seg, s.RouterID) {
		t.core.View().NoteLoss(seg.Key.Link, s.Address, before.Last, s.Last)
	}
}

func (t *Tracker) compareTerms(seg *segment, s, other *speaker) {
	agreed := s.Terms == other.Terms || s.lists(other.RouterID) || other.lists(s.RouterID)
	if agreed && !seg.Mismatched {
		return
	}
	about := seg.ID.WithPair(correlate.PairOf(s.RouterID, other.RouterID))
	field, own, others := difference(s, other)
	if agreed || field == "" || s.Last.Sub(other.Last) > other.Terms.Dead {
		t.core.Resolve(correlate.RuleOSPFHelloMismatch, about, s.Frame)
		return
	}
	// One finding for the pair: it names the router without neighbours, or the newcomer.
	if !sharesSubnet(s, other) || len(s.Neighbours) > 0 ||
		len(other.Neighbours) == 0 && slices.Index(seg.Speakers, s) < slices.Index(seg.Speakers, other) {
		return
	}
	seg.Mismatched = true
	t.core.Raise(correlate.Report{
		Rule: correlate.RuleOSPFHelloMismatch, Router: s.RouterID, About: about, Cause: seg.ID.WithText(field),
		Label: other.RouterID.String(), Frames: []correlate.FrameRef{other.Frame, s.Frame},
		Summary: fmt.Sprintf("%s and %s cannot become neighbours: the %s is %s on the first and %s on the second.", s.RouterID, other.RouterID, field, own, others),
	})
}

// sharesSubnet is false for routers of two links that one capture point mixes.
func sharesSubnet(a, b *speaker) bool {
	if !a.Terms.Mask.Is4() || !b.Terms.Mask.Is4() || !a.Address.Is4() || !b.Address.Is4() {
		return true
	}
	first, second, maskA, maskB := a.Address.As4(), b.Address.As4(), a.Terms.Mask.As4(), b.Terms.Mask.As4()
	for i := range first {
		if (first[i]^second[i])&maskA[i]&maskB[i] != 0 {
			return false
		}
	}
	return true
}

func difference(s, other *speaker) (field, own, others string) {
	a, b := &s.Terms, &other.Terms
	bit := func(options, mask uint32) string {
		if options&mask != 0 {
			return "set"
		}
		return "clear"
	}
	switch {
	case a.Area != b.Area:
		return "area", a.Area.String(), b.Area.String()
	case a.AuthType != b.AuthType:
		return "authentication type", ospf.AuthName(a.AuthType), ospf.AuthName(b.AuthType)
	case a.Hello != b.Hello:
		return "hello interval", fmt.Sprint(a.Hello.Seconds(), " s"), fmt.Sprint(b.Hello.Seconds(), " s")
	case a.Dead != b.Dead:
		return "dead interval", fmt.Sprint(a.Dead.Seconds(), " s"), fmt.Sprint(b.Dead.Seconds(), " s")
	case (a.Options^b.Options)&ospf.OptionE != 0:
		return "E bit", bit(a.Options, ospf.OptionE), bit(b.Options, ospf.OptionE)
	case a.Options != b.Options:
		return "N bit", bit(a.Options, ospf.OptionN), bit(b.Options, ospf.OptionN)
	// The mask is not checked on point-to-point links, which elect no DR.
	case a.Mask != b.Mask && (s.HasDR || other.HasDR):
		return "network mask", a.Mask.String(), b.Mask.String()
	}
	return "", "", ""
}

// JoinLinks implements correlate.LinkObserver.
func (t *Tracker) JoinLinks(from, into correlate.LinkID) {
	for _, old := range t.segments(func(seg *segment) bool { return seg.Key.Link == from }) {
		delete(t.state.Segments, old.Key)
		old.Key.Link = into
		if kept := t.state.Segments[old.Key]; kept != nil {
			t.merge(old, kept)
		} else {
			t.state.Segments[old.Key] = old
		}
	}
}

func (t *Tracker) merge(old, kept *segment) {
	for _, s := range old.Speakers {
		known := kept.speaker(s.RouterID)
		if known == nil {
			kept.Speakers = append(kept.Speakers, s)
			continue
		}
		if t.state.Interfaces--; s.Last > known.Last {
			*known = *s
		}
	}
	for _, a := range old.adjacencies() {
		if kept.Adjacencies[a.Pair] == nil {
			kept.Adjacencies[a.Pair] = a
		} else {
			t.state.Adjacencies--
		}
	}
}

// segments returns those that match, in a fixed order.
func (t *Tracker) segments(matches func(*segment) bool) []*segment {
	found := slices.DeleteFunc(slices.Collect(maps.Values(t.state.Segments)), func(seg *segment) bool { return !matches(seg) })
	slices.SortFunc(found, func(a, b *segment) int { return cmp.Compare(a.ID, b.ID) })
	return found
}

func (seg *segment) adjacencies() []*adjacency {
	return slices.SortedFunc(maps.Values(seg.Adjacencies), func(a, b *adjacency) int { return cmp.Compare(a.ID, b.ID) })
}
