package correlate

import (
	"net/netip"
	"slices"
)

// MaxRouterAddresses bounds the directory. Addresses past it name themselves.
const MaxRouterAddresses = 1 << 20

// Routers joins interface addresses to router IDs. Every tracker adds what its
// protocol proves, and all of them use it.
type Routers struct {
	// IDs maps an address to its router's ID. It is exported to be saved.
	IDs map[netip.Addr]netip.Addr
}

func newRouters() Routers { return Routers{IDs: make(map[netip.Addr]netip.Addr)} }

// Learn records that an address belongs to the router with that router ID or
// Node-ID. Addresses that many routers share are passed over.
func (r *Routers) Learn(address, routerID netip.Addr) {
	if !namesOneRouter(address) || !routerID.IsValid() || routerID.IsUnspecified() {
		return
	}
	if known, ok := r.IDs[address]; known == routerID || !ok && len(r.IDs) >= MaxRouterAddresses {
		return
	}
	r.IDs[address] = routerID
	if _, ok := r.IDs[routerID]; !ok {
		r.IDs[routerID] = routerID
	}
}

func namesOneRouter(address netip.Addr) bool {
	return address.IsValid() && !address.IsUnspecified() && !address.IsLoopback() &&
		!address.IsMulticast() && !address.IsLinkLocalUnicast()
}

// Lookup returns the ID of the router that has an address, if that is known.
func (r *Routers) Lookup(address netip.Addr) (netip.Addr, bool) {
	id, ok := r.IDs[address]
	return id, ok
}

// Name returns the router's ID where known, and otherwise the address itself.
func (r *Routers) Name(address netip.Addr) netip.Addr {
	if id, ok := r.IDs[address]; ok {
		return id
	}
	return address
}

// Same reports whether two addresses are known to be one router's.
func (r *Routers) Same(a, b netip.Addr) bool { return a == b || r.Name(a) == r.Name(b) }

// nameAll returns the names of the valid addresses, each once.
func (r *Routers) nameAll(addresses []netip.Addr) []netip.Addr {
	names := make([]netip.Addr, 0, len(addresses))
	for _, address := range addresses {
		if name := r.Name(address); name.IsValid() && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
