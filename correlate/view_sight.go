package correlate

import (
	"net/netip"
	"slices"
	"time"
)

// Sight says how well the capture showed a direction over some time.
type Sight uint8

// The sights, from worst to best.
const (
	// SightNone: the capture has never shown this direction.
	SightNone Sight = iota
	// SightSampled: it loses so much that a missing message means nothing.
	SightSampled
	// SightLossy: it lost or cut frames there around that time.
	SightLossy
	// SightBroken: it did not show the link alive for all of that time.
	SightBroken
	// SightClear: a message that is not in the capture was not sent.
	SightClear
)

const (
	// firstHeardSlack lets a direction that first shows in reply to a message
	// count as seen from that message on.
	firstHeardSlack = time.Second
	// A spell with sampledSigns signs of loss, and one for every
	// sampledShare messages, is a sampled or badly overrun mirror.
	sampledSigns = 5
	sampledShare = 5
)

// doubt says why a finding on such a sight is only suspected.
func (s Sight) doubt() string {
	switch s {
	case SightSampled:
		return "The capture misses a large share of this link's frames, so the message may well have been sent."
	case SightLossy:
		return "The capture lost or cut frames on this link around that time, so the message may have been sent."
	default:
		return "The capture does not show this link alive for the whole wait, so the message may have been sent."
	}
}

// Shows reports whether the capture has ever shown a direction.
func (v View) Shows(direction Direction) bool { return v.LastHeard(direction) != 0 }

// LastHeard returns when a frame last came this way, be it a message or other
// traffic from the same station. It is zero if none ever did.
func (v View) LastHeard(direction Direction) Time {
	var heard span
	for _, link := range v.linksOf(direction) {
		heard = heard.union(v.heard(link, direction))
	}
	return heard.Last
}

// LastSent returns when an address last sent a packet of our protocols, on any link.
func (v View) LastSent(address netip.Addr) (last Time) {
	for _, seen := range v.state.speakerCache.get(v.state.Speakers, address) {
		last = max(last, seen.Sent.Last)
	}
	return last
}

// LinksOf returns the links on which an address has sent.
func (v View) LinksOf(address netip.Addr) []LinkID {
	var links []LinkID
	for _, seen := range v.state.speakerCache.get(v.state.Speakers, address) {
		if link := v.Link(seen.Link); !slices.Contains(links, link) {
			links = append(links, link)
		}
	}
	return links
}

// Neighbours returns the addresses that are known to sit on a link.
func (v View) Neighbours(link LinkID) []netip.Addr { return slices.Clone(v.record(link).Neighbours) }

// Sight judges a direction from one time to another. For AnyLink it gives the
// best of the links that have shown the direction.
//
// A link counts as alive up to its last frame, and a timer may fire on another
// link's. So a rule about a missing message does not test for SightClear: it
// gives Raise an Absence, which is judged again later.
func (v View) Sight(direction Direction, since, until Time) Sight {
	best := SightNone
	for _, link := range v.linksOf(direction) {
		best = max(best, v.sightOn(link, direction, since, until))
	}
	return best
}

func (v View) linksOf(direction Direction) []LinkID {
	if direction.Link == AnyLink {
		return v.LinksOf(direction.Address)
	}
	if direction.Link >= MaxLinks {
		return nil
	}
	return []LinkID{v.Link(direction.Link)}
}

func (v View) sightOn(link LinkID, direction Direction, since, until Time) Sight {
	heard := v.heard(link, direction)
	if heard.First == 0 {
		return SightNone
	}
	record := v.record(link)
	if sight := record.lossSight(direction, since, until); sight != SightClear {
		return sight
	}
	during := func(gap span) bool { return gap.overlaps(since, until) }
	if heard.First > since.Add(firstHeardSlack) || record.Last < until ||
		slices.ContainsFunc(record.Silences, during) || slices.ContainsFunc(v.state.Blind, during) {
		return SightBroken
	}
	return SightClear
}

func (r *linkRecord) lossSight(direction Direction, since, until Time) Sight {
	sight := SightClear
	for _, lost := range r.Losses {
		// Loss in the opposite direction counts only while it lasts: it may
		// hide the message that made the missing one needless.
		reach := lossReach
		if direction.Reverse && lost.Sender == direction.Address {
			reach = 0
		}
		if !lost.When.overlaps(since.Add(-reach), until.Add(reach)) {
			continue
		}
		if lost.Signs >= sampledSigns && lost.Signs*sampledShare >= lost.MessagesAfter-lost.MessagesBefore {
			return SightSampled
		}
		sight = SightLossy
	}
	return sight
}

// heard returns from when to when a link has shown a direction.
func (v View) heard(link LinkID, direction Direction) span {
	own, record := v.presence(link, direction.Address), v.record(link)
	if !direction.Reverse {
		return v.heardFrom(link, direction.Address, own)
	}
	heard := own.Addressed
	if own.Station != 0 {
		heard = heard.union(record.stationsHeard(func(station stationRecord) bool { return station.Station != own.Station }))
	}
	for _, neighbour := range record.Neighbours {
		if other := v.presence(link, neighbour); v.facing(direction.Address, own, neighbour, other) {
			heard = heard.union(other.Sent)
		}
	}
	return heard
}

// heardFrom spans the frames that a link has shown of an address's router.
func (v View) heardFrom(link LinkID, address netip.Addr, own presence) span {
	heard, record, routers := own.Sent, v.record(link), &v.core.state.Routers
	if heard.First == 0 || !own.Adjacent && own.Station == 0 {
		return heard
	}
	// A capture that records one direction for all frames makes two routers one station.
	shared := func(neighbour netip.Addr) bool {
		return routers.Differ(address, neighbour) && v.presence(link, neighbour).Station == own.Station
	}
	if own.Station != 0 && (!own.Adjacent || !slices.ContainsFunc(record.Neighbours, shared)) {
		return heard.union(record.stationsHeard(func(station stationRecord) bool { return station.Station == own.Station }))
	}
	// Without a station, its other addresses on the link must tell, such as the Node-ID of its Hellos.
	for _, neighbour := range record.Neighbours {
		if routers.Same(address, neighbour) {
			heard = heard.union(v.presence(link, neighbour).Sent)
		}
	}
	return heard
}

// stationsHeard spans the frames of the chosen stations. One frame does not
// make a station, as a mirror may write a new source address on each.
func (r *linkRecord) stationsHeard(chosen func(stationRecord) bool) span {
	var heard span
	for _, station := range r.Stations {
		if station.Frames > 1 && chosen(station) {
			heard = heard.union(span{station.First, station.Last})
		}
	}
	return heard
}

// facing reports whether a neighbour sends in the other direction than an
// address does. A routed packet's address says nothing of its direction.
func (v View) facing(address netip.Addr, own presence, neighbour netip.Addr, other presence) bool {
	routers := &v.core.state.Routers
	if !own.Adjacent || routers.Same(address, neighbour) {
		return false
	}
	_, ownKnown := routers.Lookup(address)
	_, otherKnown := routers.Lookup(neighbour)
	if ownKnown && otherKnown {
		return true
	}
	if own.Station != 0 && own.Station == other.Station {
		return false
	}
	// One router's IPv4 and IPv6 addresses must not pass for two routers.
	return address.Is4() == neighbour.Is4()
}

// presence sums up what a link, under all of its IDs, has shown of an address.
func (v View) presence(link LinkID, address netip.Addr) presence {
	var sum presence
	for _, seen := range v.state.speakerCache.get(v.state.Speakers, address) {
		if v.Link(seen.Link) != link {
			continue
		}
		if seen.Sent.Last >= sum.Sent.Last {
			sum.Station = seen.Station
		}
		sum.Adjacent = sum.Adjacent || seen.Adjacent
		sum.Sent, sum.Addressed = sum.Sent.union(seen.Sent), sum.Addressed.union(seen.Addressed)
	}
	return sum
}

func (v View) watchesAll(directions []Direction) bool {
	return !slices.ContainsFunc(directions, func(direction Direction) bool { return !v.Watches(direction) })
}

// Watches reports whether the capture has shown a direction, and is not now in
// a blind spot there: a silence that has outlasted Settings.MirrorSilence.
func (v View) Watches(direction Direction) bool {
	now, patience := v.core.state.Now, v.core.settings.MirrorSilence
	return !v.core.skipping && slices.ContainsFunc(v.linksOf(direction), func(link LinkID) bool {
		record := v.record(link)
		blind := func(silence span) bool { return now.Sub(silence.First) > patience && now <= silence.Last }
		return v.heard(link, direction).First != 0 && now.Sub(record.Last) <= patience && !slices.ContainsFunc(record.Silences, blind)
	})
}

// Unwatched returns for how long since a time a link was silent or not watched.
func (v View) Unwatched(link LinkID, since Time) time.Duration {
	record, now := v.record(link), v.core.state.Now
	sum := func(gaps ...span) (total time.Duration) {
		for _, gap := range gaps {
			total += max(min(gap.Last, now).Sub(max(gap.First, since)), 0)
		}
		return total
	}
	silent := sum(record.Silences...)
	if now.Sub(record.Last) > v.core.settings.MirrorSilence {
		silent += sum(span{record.Last, now})
	}
	return max(silent, sum(v.state.Blind...))
}

func (v View) worstSight(directions []Direction, since, until Time) Sight {
	if len(directions) == 0 {
		return SightBroken
	}
	worst := SightClear
	for _, direction := range directions {
		worst = min(worst, v.Sight(direction, since, until))
	}
	return worst
}
