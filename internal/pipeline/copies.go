package pipeline

import (
	"time"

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
	// joined is the link that was last folded into another. What it showed just
	// before is filed under its old ID.
	joined   correlate.LinkID
	joinedAt correlate.Time
}

func (f *copyFilter) noteJoin(from correlate.LinkID, now correlate.Time) {
	f.joined, f.joinedAt = from, now
}

func (f *copyFilter) holds(key uint64, now correlate.Time, window time.Duration) bool {
	seen, ok := f.recent[key]
	if !ok {
		seen, ok = f.older[key]
	}
	return ok && now.Sub(seen).Abs() <= window
}

func sumOf(packet *dissect.Packet) uint64 {
	return capture.Mix(xxhash.Sum64(packet.Payload), capture.HashAddr(packet.Src)+3*capture.HashAddr(packet.Dst))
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
	sum := capture.Mix(p.packetSum, uint64(packet.ID))
	if f.holds(sum+uint64(link), now, window) ||
		now.Sub(f.joinedAt) <= window && p.core.View().Link(f.joined) == link && f.holds(sum+uint64(f.joined), now, window) {
		return true
	}
	f.recent[sum+uint64(link)] = now
	return false
}
