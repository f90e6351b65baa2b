package correlate

import (
	"net/netip"
	"slices"
	"time"
)

// Bounds of the view. Past one, a direction counts as unseen or a stretch of
// time as doubtful, so that nobody is accused on what was not recorded.
const (
	// MaxLinks bounds LinkID.
	MaxLinks = 1 << 20
	// MaxSpeakers bounds the addresses whose messages are recorded.
	MaxSpeakers = 1 << 20
	// maxLinksOfSpeaker bounds the links on which one address is recorded.
	maxLinksOfSpeaker = 512
	// maxStations bounds the stations and the neighbours of one link.
	maxStations = 64
	// maxSpans bounds each list of losses or silences; the oldest are merged.
	maxSpans = 256
	// lossReach is how long before and after a loss its direction is
	// distrusted: most loss leaves no trace, and it comes in spells.
	lossReach = 5 * time.Minute
)

// LinkID names a link. IDs are small numbers from 1 up.
type LinkID uint32

// AnyLink stands for every link, in a Direction that a routed message takes.
const AnyLink LinkID = 0

// Station tells apart those who transmit on a link: a source MAC address, or
// the direction that the capturing host recorded. Zero means unknown.
type Station uint64

// Direction is one way along a link, named by an address that is seen there.
type Direction struct {
	Link    LinkID
	Address netip.Addr
	// Reverse is set for the way towards the address.
	Reverse bool
}

// From returns the way that a sender's messages come along a link.
func From(link LinkID, sender netip.Addr) Direction { return Direction{Link: link, Address: sender} }

// Towards returns the way back to a sender, whoever is at the other end.
func Towards(link LinkID, sender netip.Addr) Direction {
	return Direction{Link: link, Address: sender, Reverse: true}
}

// View is the shared record of when each link and direction was seen alive and
// when frames were lost. It is what tells "not sent" from "not seen".
type View struct {
	core  *Core
	state *viewState
}

type viewState struct {
	// Links is indexed by LinkID.
	Links    []linkRecord
	Speakers map[netip.Addr][]presence
	// WaysBack gives, for an initiator, the way that its last echo reply came.
	WaysBack map[netip.Addr]Direction
	// Blind lists the times at which nothing was being watched.
	Blind []span

	speakerCache addressCache[[]presence]
}

type linkRecord struct {
	// JoinedTo is set once the link is known under another ID.
	JoinedTo    LinkID
	First, Last Time
	Messages    uint64
	Stations    []stationRecord
	// Crowded is set when stations are too many to mean anything, as when a
	// mirror writes a timestamp over each source address.
	Crowded    bool
	Neighbours []netip.Addr
	Silences   []span
	Losses     []loss
}

type stationRecord struct {
	Station     Station
	First, Last Time
	Frames      uint64
}

// presence is what one link has shown of one address.
type presence struct {
	Link     LinkID
	Station  Station
	Adjacent bool
	// Sent spans its own packets, and Addressed those sent to it.
	Sent, Addressed span
}

// span is a stretch of time. The zero span is empty.
type span struct{ First, Last Time }

func (s span) overlaps(first, last Time) bool { return s.First <= last && s.Last >= first }

func (s span) union(other span) span {
	if s.First == 0 || other.First == 0 {
		return span{max(s.First, other.First), max(s.Last, other.Last)}
	}
	return span{min(s.First, other.First), max(s.Last, other.Last)}
}

func newViewState() viewState {
	return viewState{Speakers: make(map[netip.Addr][]presence), WaysBack: make(map[netip.Addr]Direction)}
}

// NoteWayBack records the way that a routed answer to an address came.
func (v View) NoteWayBack(to netip.Addr, way Direction) {
	if _, known := v.state.WaysBack[to]; known || len(v.state.WaysBack) < MaxSpeakers {
		v.state.WaysBack[to] = way
	}
}

// WayBack returns what NoteWayBack last recorded.
func (v View) WayBack(to netip.Addr) (Direction, bool) {
	way, ok := v.state.WaysBack[to]
	return way, ok
}

// Link returns the ID under which a link is now known.
func (v View) Link(link LinkID) LinkID {
	for int(link) < len(v.state.Links) && v.state.Links[link].JoinedTo != 0 {
		link = v.state.Links[link].JoinedTo
	}
	return link
}

// SameLink reports whether two IDs name one link.
func (v View) SameLink(a, b LinkID) bool { return a == b || v.Link(a) == v.Link(b) }

// HasStation reports whether a link has shown a station.
func (v View) HasStation(link LinkID, station Station) bool {
	return slices.ContainsFunc(v.record(link).Stations, func(seen stationRecord) bool { return seen.Station == station })
}

// record returns a link's record. Links past the bound share that of AnyLink,
// which is never consulted.
func (v View) record(link LinkID) *linkRecord {
	if link >= MaxLinks {
		link = AnyLink
	}
	if missing := int(link) + 1 - len(v.state.Links); missing > 0 {
		v.state.Links = append(v.state.Links, make([]linkRecord, missing)...)
	}
	return &v.state.Links[v.Link(link)]
}

func (v View) sawFrame(at Time, link LinkID, station Station) {
	record := v.record(link)
	switch {
	case record.First == 0:
		record.First = at
	case at.Sub(record.Last) > v.core.settings.MirrorSilence:
		record.Silences = addSpan(record.Silences, span{record.Last + 1, at - 1})
	case record.Last.Sub(at) > maxClockSlip:
		record.First, record.Last = min(record.First, at), at
	}
	record.Last = max(record.Last, at)
	record.sawStation(stationRecord{station, at, at, 1})
}

func (r *linkRecord) sawStation(seen stationRecord) {
	if seen.Station == 0 || r.Crowded {
		return
	}
	for i := range r.Stations {
		if known := &r.Stations[i]; known.Station == seen.Station {
			known.First, known.Last = min(known.First, seen.First), max(known.Last, seen.Last)
			known.Frames += seen.Frames
			return
		}
	}
	if r.Stations = append(r.Stations, seen); len(r.Stations) > maxStations {
		r.Stations, r.Crowded = nil, true
	}
}

func (v View) heardMessage(event *Event) {
	v.record(event.Link).Messages++
	if seen := v.notePacket(event.Link, event.Station, event.Sender, event.Dst); event.Adjacent && seen != nil && !seen.Adjacent {
		seen.Adjacent = true
		v.record(event.Link).addNeighbour(event.Sender)
	}
}

// NotePacket records a packet of our protocols that is no message, such as a
// bare TCP acknowledgement. The core records messages itself.
func (v View) NotePacket(link LinkID, station Station, sender, receiver netip.Addr) {
	v.notePacket(link, station, sender, receiver)
}

// notePacket returns the sender's record, or nil at a limit.
func (v View) notePacket(link LinkID, station Station, sender, receiver netip.Addr) *presence {
	now, own := span{v.core.state.Now, v.core.state.Now}, v.presenceOn(link, sender, true)
	if own != nil {
		own.Station, own.Sent = station, own.Sent.union(now)
	}
	if seen := v.presenceOn(link, receiver, false); seen != nil && receiver != sender {
		seen.Addressed = seen.Addressed.union(now)
	}
	return own
}

func (r *linkRecord) addNeighbour(address netip.Addr) {
	if len(r.Neighbours) < maxStations && !slices.Contains(r.Neighbours, address) {
		r.Neighbours = append(r.Neighbours, address)
	}
}

func (v View) presenceOn(link LinkID, address netip.Addr, create bool) *presence {
	presences := v.state.speakerCache.get(v.state.Speakers, address)
	for i := range presences {
		if presences[i].Link == link {
			return &presences[i]
		}
	}
	if !create || !address.IsValid() || len(presences) >= maxLinksOfSpeaker ||
		presences == nil && !v.core.Admit("sending addresses", len(v.state.Speakers), MaxSpeakers) {
		return nil
	}
	presences = append(presences, presence{Link: link})
	v.state.speakerCache.set(v.state.Speakers, address, presences)
	return &presences[len(presences)-1]
}

// join folds one link's record into another's.
func (v View) join(from, into LinkID) {
	if max(from, into) >= MaxLinks || min(from, into) == AnyLink {
		return
	}
	v.record(max(from, into))
	old, kept := v.state.Links[from], &v.state.Links[into]
	v.state.Links[from] = linkRecord{JoinedTo: into}

	// Rotated files follow each other, perhaps with a pause between them.
	pause := span{min(old.Last, kept.Last) + 1, max(old.First, kept.First) - 1}
	if min(old.First, kept.First) != 0 && pause.Last.Sub(pause.First) > v.core.settings.MirrorSilence {
		old.Silences = append(old.Silences, pause)
	}
	for _, silence := range old.Silences {
		kept.Silences = addSpan(kept.Silences, silence)
	}
	alive := span{old.First, old.Last}.union(span{kept.First, kept.Last})
	kept.First, kept.Last = alive.First, alive.Last
	kept.Messages += old.Messages
	kept.Crowded = kept.Crowded || old.Crowded
	for _, station := range old.Stations {
		kept.sawStation(station)
	}
	for _, neighbour := range old.Neighbours {
		kept.addNeighbour(neighbour)
	}
	for _, lost := range old.Losses {
		kept.addLoss(lost)
	}
}
