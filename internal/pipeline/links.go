package pipeline

import (
	"net/netip"

	"pathwitness/correlate"
	"pathwitness/decoders/lspping"
	"pathwitness/decoders/rsvp"
	"pathwitness/internal/capture"
	"pathwitness/internal/capture/dissect"
)

const (
	// MaxPoints bounds the capture points. Those past it count as one link.
	MaxPoints = 1 << 18
	// MaxLinkSigns bounds the subnets, addresses and pairs that identify links.
	MaxLinkSigns = 1 << 20
	// maxMembers bounds the routers whose interfaces are kept for one link.
	maxMembers = 64
)

// linkTable joins capture points into links. Two points are one link when they
// show the same sign: a subnet, an interface address, or a pair of neighbours.
type linkTable struct {
	Points map[dissect.Point]correlate.LinkID
	Signs  map[uint64]correlate.LinkID
	// Members gives, for a link, each OSPF router's interface there. It keeps
	// parallel links between one pair of routers apart.
	Members map[correlate.LinkID]map[uint64]uint64

	lastPoint dissect.Point
	lastLink  correlate.LinkID
	// seen holds some entries of Signs, as every message shows two or three.
	seen [256]struct {
		sign uint64
		link correlate.LinkID
	}
}

// The kinds of sign.
const (
	signAddress = iota + 1
	signSubnet
	signPair
	signInterface
	signStations
)

func newLinkTable() linkTable {
	return linkTable{
		Points:  make(map[dissect.Point]correlate.LinkID),
		Signs:   make(map[uint64]correlate.LinkID),
		Members: make(map[correlate.LinkID]map[uint64]uint64),
	}
}

func (p *Pipeline) linkAt(packet *dissect.Packet) correlate.LinkID {
	table, point := &p.state.Links, packet.Point
	if table.lastLink == 0 || point != table.lastPoint {
		link, known := table.Points[point]
		if !known && packet.Content >= dissect.Other && len(table.Points) >= MaxPoints/2 {
			// Users' own tunnels are countless, and must leave room for ours.
			return correlate.AnyLink
		}
		if !known {
			if link = correlate.LinkID(len(table.Points) + 1); p.core.Admit("capture points", len(table.Points), MaxPoints) {
				table.Points[point] = link
				p.rotations.begin(point, correlate.Time(p.frame.Time))
			}
		}
		table.lastPoint, table.lastLink = point, link
	}
	if len(p.rotations.heirs) > 0 {
		return p.inherit(packet, p.core.View().Link(table.lastLink))
	}
	return p.core.View().Link(table.lastLink)
}

// show records a sign on a link, and returns the link's ID from now on.
func (p *Pipeline) show(link correlate.LinkID, kind, value uint64) correlate.LinkID {
	table, sign := &p.state.Links, capture.Mix(kind, value)
	seen := &table.seen[sign%uint64(len(table.seen))]
	if seen.sign == sign && seen.link == link {
		return link
	}
	first, known := table.Signs[sign]
	if known && p.core.View().Link(first) == link {
		seen.sign, seen.link = sign, link
	}
	if !known && kind == signStations && len(table.Signs) >= MaxLinkSigns/8 {
		// A mirror that writes timestamps over MAC addresses makes these without end.
		return link
	}
	if !known {
		if p.core.Admit("subnets and pairs of neighbours", len(table.Signs), MaxLinkSigns) {
			table.Signs[sign] = link
		}
		return link
	}
	if first = p.core.View().Link(first); first == link || (kind == signPair || kind == signStations) && table.areParallel(first, link) {
		return link
	}
	return p.join(first, link)
}

// join makes two links one, and returns its ID.
func (p *Pipeline) join(a, b correlate.LinkID) correlate.LinkID {
	table, into, from := &p.state.Links, min(a, b), max(a, b)
	for router, port := range table.Members[from] {
		table.addMember(into, router, port)
	}
	delete(table.Members, from)
	p.core.JoinLinks(from, into)
	p.copies.noteJoin(from, p.core.Now())
	return into
}

func (t *linkTable) addMember(link correlate.LinkID, router, port uint64) {
	if t.Members[link] == nil {
		t.Members[link] = make(map[uint64]uint64)
	}
	if members := t.Members[link]; len(members) < maxMembers {
		members[router] = port
	}
}

func (t *linkTable) areParallel(a, b correlate.LinkID) bool {
	for router, port := range t.Members[a] {
		if other, ok := t.Members[b][router]; ok && other != port {
			return true
		}
	}
	return false
}

func pairOf(a, b netip.Addr) uint64 { return capture.HashAddr(a) + capture.HashAddr(b) }

// placeOSPF finds the link of an OSPF packet.
func (p *Pipeline) placeOSPF(e *correlate.Event, packet *dissect.Packet) {
	m := &p.decoders.ospf
	// Only a virtual or sham link routes its packets, and never to a group.
	e.Adjacent = m.RouterID.IsValid() && len(e.Labels) == 0 && (e.Dst.IsMulticast() || e.TTL == 1 || e.TTL == 255)
	if !e.Adjacent {
		return
	}
	// An unnumbered interface borrows its address, as a rule the router ID. Any
	// other is a sign, also in mid-exchange, where a rotated file may begin.
	if m.Version == 2 && e.Src != m.RouterID && !p.isUnnumbered(e) {
		e.Link = p.show(e.Link, signAddress, capture.HashAddr(e.Src))
	}
	if !m.Hello.Present {
		// Parallel links may share their MAC and link-local addresses, but not their VLAN too.
		if !e.Dst.IsMulticast() && packet.Receiver != 0 {
			e.Link = p.show(e.Link, signStations, capture.Mix(uint64(packet.Station)+packet.Receiver, pairOf(e.Src, e.Dst)+packet.Point.Path))
		}
		return
	}
	hello, router, port := &m.Hello.Value, capture.Mix(capture.HashAddr(m.RouterID), uint64(m.Version)), capture.HashAddr(e.Src)
	if m.Version == 3 {
		port = uint64(hello.InterfaceID.Value)
		e.Link = p.show(e.Link, signInterface, capture.Mix(router, port))
	} else if subnet, ok := subnetOf(e.Src, hello.Mask); ok {
		e.Link = p.show(e.Link, signSubnet, capture.Mix(capture.HashAddr(subnet.Addr()), uint64(subnet.Bits())))
	}
	p.state.Links.addMember(e.Link, router, port)
	for _, neighbour := range hello.Neighbours[:min(len(hello.Neighbours), maxMembers)] {
		e.Link = p.show(e.Link, signPair, pairOf(m.RouterID, neighbour))
	}
}

// isUnnumbered reports whether the source has been seen to borrow its address:
// its Hellos then have no mask (RFC 2328 §9.5).
func (p *Pipeline) isUnnumbered(e *correlate.Event) bool {
	signs, sign := p.state.Links.Signs, capture.Mix(signInterface, capture.HashAddr(e.Src))
	if hello := &p.decoders.ospf.Hello; hello.Present && len(signs) < MaxLinkSigns {
		if _, numbered := subnetOf(e.Src, hello.Value.Mask); !numbered {
			signs[sign] = e.Link
		}
	}
	_, unnumbered := signs[sign]
	return unnumbered
}

func subnetOf(address, mask netip.Addr) (netip.Prefix, bool) {
	length := 0
	for _, octet := range mask.AsSlice() {
		for ; octet&0x80 != 0; octet <<= 1 {
			length++
		}
	}
	subnet, err := address.Prefix(length)
	return subnet, err == nil && length > 0 && length < 32
}

// placeRSVP finds the sender and the link of an RSVP message. Backup messages
// cross many links, so only one that cannot have been forwarded is a sign.
func (p *Pipeline) placeRSVP(e *correlate.Event, packet *dissect.Packet, bundled bool) {
	m := &p.decoders.rsvp
	if m.Hop.Present {
		e.Sender = m.Hop.Value.Address
	}
	sendTTL := m.SendTTL
	if bundled && len(packet.Payload) > 4 {
		sendTTL = packet.Payload[4]
	}
	if len(e.Labels) > 0 || e.TTL != sendTTL || m.Type == rsvp.TypeHello && e.TTL != 1 {
		return
	}
	peer := e.Dst
	if m.Type == rsvp.TypePath || m.Type == rsvp.TypePathTear {
		if !bundled && e.Dst != m.Session.Value.Endpoint || m.SenderTemplate.Present && m.SenderTemplate.Value.Address == e.Sender {
			return
		}
		if peer = (netip.Addr{}); len(m.ExplicitRoute) > 0 && !m.ExplicitRoute[0].Loose {
			peer = m.ExplicitRoute[0].Address
		}
	}
	if m.Type != rsvp.TypeHello && p.isRouterID(e.Sender, m) {
		return
	}
	e.Adjacent = true
	// An interface's address is on one link, but routers that have not shown
	// their IDs yet may be using those.
	if m.Hop.Present && len(m.Hop.Value.Interfaces) == 0 && (m.Type == rsvp.TypePath || correlate.ShareSmallSubnet(e.Sender, peer)) {
		e.Link = p.show(e.Link, signAddress, capture.HashAddr(e.Sender))
	}
	if peer.IsValid() {
		e.Link = p.show(e.Link, signPair, pairOf(e.Sender, peer))
	}
	if m.Type == rsvp.TypeResv && correlate.ShareSmallSubnet(e.Sender, peer) {
		e.Link = p.show(e.Link, signAddress, capture.HashAddr(peer))
	}
}

func (p *Pipeline) isRouterID(address netip.Addr, m *rsvp.Message) bool {
	record := m.RecordRoute
	if len(m.Flows) > 0 {
		record = m.Flows[0].RecordRoute
	}
	if len(record) > 0 && record[0].Address == address && record[0].IsRouterID() {
		return true
	}
	return p.core.Routers().IsID(address)
}

// placeISIS joins the points that show one station's PDUs in one file's VLAN.
func (p *Pipeline) placeISIS(e *correlate.Event, packet *dissect.Packet) {
	if packet.Receiver != 0 {
		e.Link = p.show(e.Link, signStations, capture.Mix(uint64(packet.Station), uint64(packet.VLAN)))
	}
}

// placeRouted joins the points where one conversation passes between the same
// two stations. It may be routed, so its addresses alone say nothing.
func (p *Pipeline) placeRouted(packet *dissect.Packet, link correlate.LinkID) correlate.LinkID {
	if packet.Receiver == 0 {
		return link
	}
	return p.show(link, signStations, capture.Mix(uint64(packet.Station)+packet.Receiver, pairOf(packet.Src, packet.Dst)))
}

// placeEcho joins the points where an initiator's requests and their replies
// pass between the same two stations. A request goes to 127/8, so the two have
// only the initiator's address in common.
func (p *Pipeline) placeEcho(packet *dissect.Packet, link correlate.LinkID) correlate.LinkID {
	initiator := packet.Dst
	if p.decoders.ping.Type == lspping.TypeRequest {
		initiator = packet.Src
	}
	if packet.Receiver == 0 {
		return link
	}
	return p.show(link, signStations, capture.Mix(uint64(packet.Station)+packet.Receiver, capture.HashAddr(initiator)))
}
