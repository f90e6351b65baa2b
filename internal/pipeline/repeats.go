package pipeline

import (
	"math/bits"

	"pathwitness/correlate"
	rsvptracker "pathwitness/correlate/rsvp"
	"pathwitness/internal/capture"
	"pathwitness/internal/capture/dissect"
)

const (
	// The table of repeats has from minRepeats to maxRepeats places. A packet
	// that finds none is simply decoded.
	minRepeats = 1 << 8
	maxRepeats = 1 << 21
	// repeatProbes is how many places are tried for one packet.
	repeatProbes = 4
)

// repeats knows RSVP packets again by a hash, so that a plain refresh is neither
// decoded nor placed. It is used only when nobody asks for the decoded messages.
type repeats struct {
	places []repeat
	used   int
}

// repeat is what came of a packet the last time.
type repeat struct {
	sum       uint64
	refreshed rsvptracker.Refreshed
	adjacent  bool
	// senderIsID is all that placing it took from outside the packet.
	senderIsID bool
}

// find returns the packet's place, or a free one, or else one to overwrite.
func (r *repeats) find(sum uint64) *repeat {
	var place *repeat
	for i := range uint64(repeatProbes) {
		if place = &r.places[(sum+i)&uint64(len(r.places)-1)]; place.sum == sum || place.sum == 0 {
			break
		}
	}
	return place
}

func (r *repeats) add(entry repeat) {
	place := r.find(entry.sum)
	if place.sum == 0 {
		r.used++
	}
	*place = entry
}

// makeRoom drops what no longer holds, and sizes the table for the rest.
func (r *repeats) makeRoom() {
	kept := r.places[:0]
	for _, entry := range r.places {
		if entry.sum != 0 && len(kept) < maxRepeats/4 && entry.refreshed.Holds() {
			kept = append(kept, entry)
		}
	}
	*r = repeats{places: make([]repeat, min(max(4<<bits.Len(uint(len(kept))), minRepeats), maxRepeats))}
	for _, entry := range kept {
		r.add(entry)
	}
}

// repeatSum covers all that the pipeline and the trackers read of a packet.
func (p *Pipeline) repeatSum(packet *dissect.Packet, link correlate.LinkID) uint64 {
	way := uint64(link)<<32 | uint64(packet.TTL)<<16 | uint64(len(packet.Labels))<<1
	if packet.RouterAlert {
		way |= 1
	}
	return capture.Mix(p.packetSum, capture.Mix(uint64(packet.Station)+packet.Receiver, way)) | 1<<63
}

// takeRepeat handles an RSVP packet if it is known as a plain refresh.
func (p *Pipeline) takeRepeat(packet *dissect.Packet, link correlate.LinkID) (taken, duplicate bool) {
	if p.repeats.places == nil {
		return false, false
	}
	sum := p.repeatSum(packet, link)
	known := p.repeats.find(sum)
	if known.sum != sum || len(packet.Payload) < packet.Length || !known.refreshed.Holds() {
		return false, false
	}
	e := &p.event
	if e.Sender = known.refreshed.Sender(); p.core.Routers().IsID(e.Sender) != known.senderIsID {
		return false, false
	}
	if p.isCopy(packet, link) {
		return true, true
	}
	e.Protocol, e.Frame, e.Link, e.Station, e.Dst, e.Adjacent = correlate.RSVP, refOf(p.frame), link, packet.Station, packet.Dst, known.adjacent
	p.counts.message(correlate.RSVP)
	p.noteConversation(e, !known.refreshed.IsResv())
	p.core.Hear(e)
	p.rsvp.Repeat(&known.refreshed, e.Frame)
	p.core.RescheduleFor(p.rsvp)
	return true, false
}

// noteRepeat remembers the RSVP packet whose one message was just delivered.
func (p *Pipeline) noteRepeat(packet *dissect.Packet, link correlate.LinkID, senderIsID bool) {
	if p.rsvp == nil || p.options.OnEvent != nil || p.event.Link != link {
		return
	}
	if refreshed, ok := p.rsvp.LastRefreshed(); ok {
		if p.repeats.used >= len(p.repeats.places)/2 {
			p.repeats.makeRoom()
		}
		p.repeats.add(repeat{p.repeatSum(packet, link), refreshed, p.event.Adjacent, senderIsID})
	}
}
