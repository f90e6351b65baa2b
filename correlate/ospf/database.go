package ospf

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"pathwitness/correlate"
	"pathwitness/decoders/ospf"
)

// databaseSweep is how often LSAs that have aged out are removed.
const databaseSweep = 10 * time.Minute

type lsaKey struct {
	// Area is unset for an LSA that is flooded to all areas.
	Area, ID, Router netip.Addr
	Type             ospf.LSType
	Version          uint8
}

type lsa struct {
	correlate.StoredLSA
	Content uint64
	// Neighbours lists the routers that it says are adjacent.
	Neighbours []netip.Addr
	// Transits lists the designated routers of its transit links.
	Transits []netip.Addr
}

// change is new content in an LSA of type 1 to 5 or 7 (RFC 3623 §3.2).
type change struct {
	Time   correlate.Time
	Frame  correlate.FrameRef
	Router netip.Addr
	Words  string
}

// install keeps the newest instance of an LSA that carries topology.
func (t *Tracker) install(m *ospf.Message, advertised *ospf.LSA, event *correlate.Event) {
	key := lsaKey{m.AreaID, advertised.ID, advertised.AdvertisingRouter, advertised.Type, m.Version}
	if advertised.Function == ospf.FunctionExternal {
		key.Area = netip.Addr{}
	}
	stored, known := t.state.Database[key]
	if !known {
		if !t.core.Admit("LSAs", len(t.state.Database), MaxLSAs) {
			return
		}
		if len(t.state.Database) == 0 {
			t.state.Timers.Set(t.core.Now().Add(databaseSweep), timer{Kind: timerDatabase})
		}
		stored = &lsa{}
		t.state.Database[key] = stored
	}
	if !stored.Replace(advertised.Instance(), t.core.Now()) {
		return
	}
	content := xxhash.Sum64(advertised.Content) + uint64(advertised.Options)
	if advertised.Flushed() {
		content = 0
	}
	if known && content == stored.Content {
		return
	}
	before, transitsBefore := stored.Neighbours, stored.Transits
	stored.Content, stored.Neighbours, stored.Transits = content, neighboursIn(advertised), linksIn(advertised, ospf.LinkTransit)
	if !known {
		return // what we merely see for the first time is no change
	}
	dropped := without(before, stored.Neighbours)
	t.changed(key, dropped, without(transitsBefore, stored.Transits), change{
		t.core.Now(), event.Frame, key.Router, fmt.Sprintf("%s %s of %s", advertised.TypeName, advertised.ID, key.Router),
	})
	if advertised.Function == ospf.FunctionRouter {
		for _, neighbour := range dropped {
			t.droppedInLSA(router{key.Router, m.Version}, neighbour, event.Frame)
		}
	}
}

func neighboursIn(advertised *ospf.LSA) []netip.Addr {
	if advertised.Flushed() {
		return nil
	}
	return append(linksIn(advertised, ospf.LinkPointToPoint), advertised.AttachedRouters...)
}

func linksIn(advertised *ospf.LSA, linkType uint8) (ids []netip.Addr) {
	for i := range advertised.Links {
		if link := &advertised.Links[i]; link.Type == linkType && !advertised.Flushed() {
			ids = append(ids, link.ID)
		}
	}
	return ids
}

// without takes out of a list what another has, and sorts that other.
func without(list, other []netip.Addr) []netip.Addr {
	slices.SortFunc(other, netip.Addr.Compare)
	return slices.DeleteFunc(list, func(id netip.Addr) bool {
		_, found := slices.BinarySearchFunc(other, id, netip.Addr.Compare)
		return found
	})
}

func (t *Tracker) ageDatabase() {
	maps.DeleteFunc(t.state.Database, func(_ lsaKey, stored *lsa) bool { return t.core.Now().Sub(stored.Expiry()) > databaseSweep })
	if len(t.state.Database) > 0 {
		t.state.Timers.Set(t.core.Now().Add(databaseSweep), timer{Kind: timerDatabase})
	}
}
