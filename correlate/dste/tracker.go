// Package dste follows traffic engineering links, as OSPF (RFC 3630, 5329) and
// IS-IS (RFC 5305) advertise them, and applies the rules of Diffserv-aware TE
// (RFC 4124) to them and to the LSPs that cross them.
package dste

import (
	"net/netip"

	"pathwitness/correlate"
	"pathwitness/decoders/isis"
	"pathwitness/decoders/ospf"
	"pathwitness/decoders/pcep"
	"pathwitness/decoders/rsvp"
	"pathwitness/decoders/te"
)

// The bounds of the tracker's tables.
const (
	MaxLinks          = 1_000_000
	MaxAdvertisements = 2_000_000
)

// Tracker is the TE database.
type Tracker struct {
	core  *correlate.Core
	state state
	// carried is reused.
	carried []correlate.ID
}

type state struct {
	Advertisements map[advertisementKey]*advertisement
	// Links is keyed by a hash of the link's key.
	Links map[correlate.ID]*link
	// ByLocal and ByRemote find a link by the address at either end.
	ByLocal, ByRemote map[netip.Addr]correlate.ID
	// Models gives, for each area, the constraints model of each router.
	Models map[area]map[netip.Addr]*advertisedModel
	// RouterIDs gives an IS-IS system's TE router ID, which only one of its fragments has.
	RouterIDs map[isis.NodeID]netip.Addr
	Timers    correlate.TimerQueue[timer]
}

// area is an OSPF area, or an IS-IS level.
type area struct {
	ID    netip.Addr
	Level uint8
}

type advertisedModel struct {
	Model te.Model
	Link  correlate.ID
	Since correlate.Time
}

// timer withdraws a link, or if that is zero, ages an advertisement.
type timer struct {
	Link          correlate.ID
	Advertisement *advertisementKey
}

// New returns a Tracker.
func New(core *correlate.Core) *Tracker {
	return &Tracker{core: core, state: state{
		Advertisements: make(map[advertisementKey]*advertisement), Links: make(map[correlate.ID]*link),
		ByLocal: make(map[netip.Addr]correlate.ID), ByRemote: make(map[netip.Addr]correlate.ID),
		Models: make(map[area]map[netip.Addr]*advertisedModel), RouterIDs: make(map[isis.NodeID]netip.Addr),
	}}
}

// State implements correlate.Tracker.
func (t *Tracker) State() (name string, data any) { return "dste", &t.state }

// NextTimer implements correlate.Tracker.
func (t *Tracker) NextTimer() correlate.Time { return t.state.Timers.Next() }

// FireTimer implements correlate.Tracker.
func (t *Tracker) FireTimer() {
	if due := t.state.Timers.Pop(); due.Link != 0 {
		t.checkWithdrawal(due.Link)
	} else {
		t.age(*due.Advertisement)
	}
}

// Observe implements correlate.Tracker.
func (t *Tracker) Observe(event *correlate.Event) {
	if event.Refresh {
		return
	}
	switch m := event.Message.(type) {
	case *rsvp.Message:
		t.signalled(m, event)
	case *pcep.Message:
		t.computed(m, event)
	case *ospf.Message:
		for i := range m.LSAs {
			if lsa := &m.LSAs[i]; lsa.Function == ospf.FunctionTE && !lsa.Damaged {
				t.teLSA(m, lsa, event)
			}
		}
	case *isis.Message:
		if m.LSP.Present && m.Status.Whole() {
			t.isisLSP(&m.LSP.Value, event)
		}
	}
}
