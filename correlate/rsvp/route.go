package rsvp

import (
	"net/netip"

	"pathwitness/correlate"
	"pathwitness/decoders/route"
	"pathwitness/decoders/wire"
)

// recordedHop is one router of a recorded route.
type recordedHop struct {
	correlate.RouteHop
	Flags route.Flags
	Label wire.Optional[uint32]
}

// readRoute groups a recorded route's entries by router, and learns which
// addresses are whose. A router may record an interface, its Node-ID, or both
// in any order, and a second interface too (RFC 4561 §3). The result is reused.
func (t *Tracker) readRoute(subobjects []route.Subobject) []recordedHop {
	entries, nodeIDs := t.route[:0], 0
	for i := range subobjects {
		switch s := &subobjects[i]; {
		case s.IsRouterID():
			entries, nodeIDs = append(entries, recordedHop{correlate.RouteHop{NodeID: s.Address}, s.Flags, s.Label}), nodeIDs+1
			t.core.Routers().Learn(s.Address, s.Address)
		case s.NamesNode():
			entries = append(entries, recordedHop{correlate.RouteHop{Interface: s.Address}, s.Flags, s.Label})
		case s.Type == route.TypeLabel && len(entries) > 0:
			entries[len(entries)-1].Label = s.Label
		}
	}
	t.route = entries
	if nodeIDs > 0 && len(entries)%nodeIDs == 0 {
		t.learnGroups(entries, len(entries)/nodeIDs)
	}
	routers := entries[:0]
	for _, entry := range entries {
		if last := len(routers) - 1; last >= 0 && t.same(routers[last].Address(), entry.Address()) {
			routers[last].add(entry)
		} else {
			routers = append(routers, entry)
		}
	}
	return routers
}

func (h *recordedHop) add(entry recordedHop) {
	if !h.NodeID.IsValid() {
		h.NodeID = entry.NodeID
	}
	if !h.Interface.IsValid() {
		h.Interface = entry.Interface
	}
	if !h.Label.Present {
		h.Label = entry.Label
	}
	h.Flags |= entry.Flags
}

// learnGroups learns identities only from a route in which every router
// records alike: size entries, with one Node-ID and one label among them.
// Anything less regular could join two routers.
func (t *Tracker) learnGroups(entries []recordedHop, size int) {
	if size < 2 || size > 3 {
		return
	}
	for start := 0; start < len(entries); start += size {
		if !t.isOneRouter(entries[start : start+size]) {
			return
		}
	}
	for start := 0; start < len(entries); start += size {
		id := nodeIDIn(entries[start : start+size])
		for _, entry := range entries[start : start+size] {
			t.core.Routers().Learn(entry.Interface, id)
		}
	}
}

func nodeIDIn(group []recordedHop) netip.Addr {
	for _, entry := range group {
		if entry.NodeID.IsValid() {
			return entry.NodeID
		}
	}
	return netip.Addr{}
}

func (t *Tracker) isOneRouter(group []recordedHop) bool {
	id, label := nodeIDIn(group), wire.Optional[uint32]{}
	for _, entry := range group {
		if entry.Label.Present && label.Present && entry.Label != label || t.core.Routers().Differ(entry.Address(), id) {
			return false
		}
		if entry.Label.Present {
			label = entry.Label
		}
	}
	return id.IsValid()
}

// learnSender joins a message's RSVP_HOP to the first router of its recorded
// route, which is its sender.
func (t *Tracker) learnSender(address netip.Addr, routers []recordedHop) {
	if len(routers) == 0 || !routers[0].NodeID.IsValid() {
		return
	}
	if _, known := t.core.Routers().Lookup(address); !known {
		t.core.Routers().Learn(address, routers[0].NodeID)
	}
}
