package pipeline

import (
	"github.com/cespare/xxhash/v2"

	"pathwitness/correlate"
	"pathwitness/internal/capture"
	"pathwitness/internal/capture/dissect"
)

// MaxRecentPackets bounds the packets that a copy is looked for among.
const MaxRecentPackets = 1 << 18

// copyFilter remembers the packets of the last duplicate window or two.
type copyFilter struct {
	recent, older map[uint64]correlate.Time
	turnedAt      correlate.Time
}

// isCopy reports whether a link has just shown the same packet. Tags, labels
// and TTL are left out, since a mirror may copy a packet on its way in and out.
func (p *Pipeline) isCopy(packet *dissect.Packet, link correlate.LinkID) bool {
	f, now, window := &p.copies, p.core.Now(), p.core.Settings().DuplicateWindow
	if window <= 0 {
		return false
	}
	if f.recent == nil || now.Sub(f.turnedAt).Abs() > window || len(f.recent) >= MaxRecentPackets/2 {
		// Clearing costs a map's greatest size, so a large one is let go.
		if f.older == nil || len(f.older) > 4*len(f.recent)+64 {
			f.older = make(map[uint64]correlate.Time)
		}
		clear(f.older)
		f.recent, f.older, f.turnedAt = f.older, f.recent, now
	}
	key := capture.Mix(xxhash.Sum64(packet.Payload)+uint64(link)<<32+uint64(packet.ID), capture.HashAddr(packet.Src)+3*capture.HashAddr(packet.Dst))
	seen, ok := f.recent[key]
	if !ok {
		seen, ok = f.older[key]
	}
	if ok && now.Sub(seen).Abs() <= window {
		return true
	}
	f.recent[key] = now
	return false
}
