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
	// Advertisements and Links are keyed by the hashes of their keys.
	Advertisements map[correlate.ID]*advertisement
	Links          map[correlate.ID]*link
	// ByLocal and ByRemote find a link by the address at either end.
	ByLocal, ByRemote map[netip.Addr]correlate.ID
	// Models gives, for each area, the constraints model of each router.
	Models map[area]map[netip.Addr]*advertisedModel
	// Censuses counts those, for each area.
	Censuses map[area]*census
	// RouterIDs gives an IS-IS system's TE router ID, which only one of its fragments has.
	RouterIDs map[isis.NodeID]netip.Addr
	Timers    correlate.TimerQueue[timer]
}

// area is an OSPF area, or an IS-IS level.
type area struct {
	ID    netip.Addr
	Level uint8
}

// timer withdraws a link, ages an advertisement, or settles a tie of models.
type timer struct {
	Link, Advertisement correlate.ID
	Tie                 *tie
}

// New returns a Tracker.
func New(core *correlate.Core) *Tracker {
	return &Tracker{core: core, state: state{
		Advertisements: make(map[correlate.ID]*advertisement), Links: make(map[correlate.ID]*link),
		ByLocal: make(map[netip.Addr]correlate.ID), ByRemote: make(map[netip.Addr]correlate.ID),
		Models: make(map[area]map[netip.Addr]*advertisedModel), RouterIDs: make(map[isis.NodeID]netip.Addr),
		Censuses: make(map[area]*census),
	}}
}

// State implements correlate.Tracker.
func (t *Tracker) State() (name string, data any) { return "dste", &t.state }

// NextTimer implements correlate.Tracker.
func (t *Tracker) NextTimer() correlate.Time { return t.state.Timers.Next() }

// FireTimer implements correlate.Tracker.
func (t *Tracker) FireTimer() {
	switch due := t.state.Timers.Pop(); {
	case due.Link != 0:
		t.checkWithdrawal(due.Link)
	case due.Tie != nil:
		t.judgeModel(due.Tie.Area, due.Tie.Router, 0)
	default:
		t.age(due.Advertisement)
	}
}

// Protocols implements correlate.MessageObserver.
func (t *Tracker) Protocols() []correlate.Protocol {
	return []correlate.Protocol{correlate.RSVP, correlate.PCEP, correlate.OSPF, correlate.ISIS}
}

// Observe implements correlate.MessageObserver.
func (t *Tracker) Observe(event *correlate.Event) {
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
