// Package te decodes what OSPF (RFC 3630, 5329) and IS-IS (RFC 5305) say about
// a traffic engineering link, with the DS-TE constraints of RFC 4124.
package te

import (
	"fmt"
	"net/netip"

	"pathwitness/decoders/wire"
)

// Link is one advertised link.
type Link struct {
	Type            uint8                      `json:"link_type,omitempty"`
	TypeName        string                     `json:"link_type_name,omitempty"`
	ID              netip.Addr                 `json:"link_id,omitzero"`
	NeighbourIfID   wire.Optional[uint32]      `json:"neighbor_interface_id,omitzero"`
	LocalAddresses  []netip.Addr               `json:"local_addresses,omitempty"`
	RemoteAddresses []netip.Addr               `json:"remote_addresses,omitempty"`
	LocalID         wire.Optional[uint32]      `json:"local_id,omitzero"`
	RemoteID        wire.Optional[uint32]      `json:"remote_id,omitzero"`
	Metric          wire.Optional[uint32]      `json:"te_metric,omitzero"`
	MaxBandwidth    wire.Optional[wire.Float]  `json:"max_bandwidth,omitzero"`
	MaxReservable   wire.Optional[wire.Float]  `json:"max_reservable_bandwidth,omitzero"`
	Unreserved      wire.Optional[Unreserved]  `json:"unreserved_bandwidth,omitzero"`
	AdminGroup      wire.Optional[uint32]      `json:"admin_group,omitzero"`
	Constraints     wire.Optional[Constraints] `json:"bandwidth_constraints,omitzero"`
	SRLGs           []uint32                   `json:"srlgs,omitempty"`
	Undecoded       []wire.Unknown             `json:"undecoded_sub_tlvs,omitempty"`
}

// Unreserved is indexed by priority, or under DS-TE by TE-class (RFC 4124 §5.2).
type Unreserved [8]wire.Float

// Model is a bandwidth constraints model.
type Model uint8

// The standard models (RFC 4127, 4125, 4126).
const (
	RussianDolls Model = iota
	MaximumAllocation
	MaximumAllocationWithReservation
)

var modelNames = []string{"Russian Dolls", "Maximum Allocation", "Maximum Allocation with Reservation"}

// String returns the model's name.
func (m Model) String() string {
	if int(m) >= len(modelNames) {
		return fmt.Sprintf("private or unassigned model %d", uint8(m))
	}
	return modelNames[m]
}

// name is String without the number, and so without an allocation.
func (m Model) name() string {
	if int(m) >= len(modelNames) {
		return "private or unassigned"
	}
	return modelNames[m]
}

// Constraints is the Bandwidth Constraints sub-TLV (RFC 4124 §5.1).
type Constraints struct {
	Model     Model        `json:"model"`
	ModelName string       `json:"model_name"`
	Values    []wire.Float `json:"constraints,omitempty"`
	// DraftEncoding is set when the three reserved bytes are left out.
	DraftEncoding bool `json:"draft_encoding,omitempty"`
}

// attribute is what a sub-TLV means, whichever protocol numbers it.
type attribute uint8

const (
	linkType attribute = iota + 1
	linkID
	neighbourID
	localIPv4
	remoteIPv4
	localIPv6
	remoteIPv6
	identifiers
	metric32
	metric24
	maxBandwidth
	maxReservable
	unreserved
	adminGroup
	constraints
	srlgs
)

var leastSizes = [...]int{
	linkType: 1, linkID: 4, neighbourID: 8, localIPv4: 4, remoteIPv4: 4, localIPv6: 16, remoteIPv6: 16, identifiers: 8,
	metric32: 4, metric24: 3, maxBandwidth: 4, maxReservable: 4, unreserved: 32, adminGroup: 4, constraints: 1, srlgs: 0,
}

var ospfAttributes = []attribute{
	1: linkType, 2: linkID, 3: localIPv4, 4: remoteIPv4, 5: metric32, 6: maxBandwidth, 7: maxReservable, 8: unreserved,
	9: adminGroup, 11: identifiers, 16: srlgs, 17: constraints, 18: neighbourID, 19: localIPv6, 20: remoteIPv6,
}

var isisAttributes = []attribute{
	3: adminGroup, 4: identifiers, 6: localIPv4, 8: remoteIPv4, 9: maxBandwidth, 10: maxReservable, 11: unreserved,
	12: localIPv6, 13: remoteIPv6, 18: metric24, 22: constraints,
}

var linkTypeNames = []string{1: "point-to-point", 2: "multi-access"}

// ReadOSPF decodes the value of a Link TLV.
func (l *Link) ReadOSPF(b []byte, status *wire.Status) {
	const element, reference = "Link TLV", "RFC 3630 §2.5"
	l.reset()
	for len(b) > 0 {
		kind, value, rest, ok := wire.NextTLV(b)
		if !ok || !l.take(ospfAttributes, kind, value) {
			status.Spoiled(wire.BadLength, element, "has a sub-TLV of the wrong length", reference)
		}
		b = rest
	}
}

// ReadISIS decodes the sub-TLVs of one neighbour.
func (l *Link) ReadISIS(b []byte, status *wire.Status) {
	const element, reference = "extended IS reachability TLV", "RFC 5305 §3"
	l.reset()
	for len(b) > 0 {
		if len(b) < 2 || 2+int(b[1]) > len(b) {
			status.Spoiled(wire.BadLength, element, "has a sub-TLV that runs past its end", reference)
			return
		}
		end := 2 + int(b[1])
		if !l.take(isisAttributes, uint16(b[0]), b[2:end]) {
			status.Spoiled(wire.BadLength, element, "has a sub-TLV of the wrong length", reference)
		}
		b = b[end:]
	}
}

func (l *Link) reset() {
	*l = Link{
		LocalAddresses: l.LocalAddresses[:0], RemoteAddresses: l.RemoteAddresses[:0], SRLGs: l.SRLGs[:0], Undecoded: l.Undecoded[:0],
		Constraints: wire.Optional[Constraints]{Value: l.Constraints.Value},
	}
}

// take reports false for a known sub-TLV that is too short.
func (l *Link) take(attributes []attribute, kind uint16, value []byte) bool {
	var meaning attribute
	if int(kind) < len(attributes) {
		meaning = attributes[kind]
	}
	fits := len(value) >= leastSizes[meaning]
	if !fits || !l.read(meaning, value) {
		l.Undecoded = append(l.Undecoded, wire.Unknown{Type: kind, Value: value})
	}
	return fits
}

func (l *Link) read(meaning attribute, b []byte) bool {
	switch meaning {
	case linkType:
		l.Type, l.TypeName = b[0], wire.NameIn(linkTypeNames, b[0])
	case linkID:
		l.ID = wire.IPv4(b)
	case neighbourID:
		l.NeighbourIfID, l.ID = wire.Some(wire.Uint32(b)), wire.IPv4(b[4:])
	case localIPv4, localIPv6:
		l.LocalAddresses = wire.AppendAddresses(l.LocalAddresses, b, leastSizes[meaning])
	case remoteIPv4, remoteIPv6:
		l.RemoteAddresses = wire.AppendAddresses(l.RemoteAddresses, b, leastSizes[meaning])
	case identifiers:
		l.LocalID, l.RemoteID = wire.Some(wire.Uint32(b)), wire.Some(wire.Uint32(b[4:]))
	case metric32:
		l.Metric = wire.Some(wire.Uint32(b))
	case metric24:
		l.Metric = wire.Some(wire.Uint24(b))
	case maxBandwidth:
		l.MaxBandwidth = wire.Some(wire.Float32(b))
	case maxReservable:
		l.MaxReservable = wire.Some(wire.Float32(b))
	case unreserved:
		figures := l.Unreserved.Set()
		for i := range figures {
			figures[i] = wire.Float32(b[4*i:])
		}
	case adminGroup:
		l.AdminGroup = wire.Some(wire.Uint32(b))
	case srlgs:
		for ; len(b) >= 4; b = b[4:] {
			l.SRLGs = append(l.SRLGs, wire.Uint32(b))
		}
	case constraints:
		l.Constraints.Present = l.Constraints.Value.read(b)
		return l.Constraints.Present
	default:
		return false
	}
	return true
}

// read tells the RFC's layout, of 4+4N bytes, from its draft's, of 1+4N.
func (c *Constraints) read(b []byte) bool {
	if len(b)%4 > 1 || len(b) > 36 {
		return false
	}
	*c = Constraints{Model: Model(b[0]), ModelName: Model(b[0]).name(), Values: c.Values[:0], DraftEncoding: len(b)%4 == 1}
	if c.DraftEncoding {
		b = b[1:]
	} else {
		b = b[4:]
	}
	for ; len(b) >= 4; b = b[4:] {
		c.Values = append(c.Values, wire.Float32(b))
	}
	return true
}

// AppendSummary appends the link's address and bandwidth.
func (l *Link) AppendSummary(line []byte) []byte {
	if len(l.LocalAddresses) > 0 {
		line = fmt.Appendf(line, " link=%s", l.LocalAddresses[0])
	}
	if l.MaxReservable.Present {
		line = fmt.Appendf(line, " reservable=%q", l.MaxReservable.Value.BitRate())
	}
	if l.Constraints.Present {
		line = fmt.Appendf(line, " model=%q", l.Constraints.Value.Model)
	}
	return line
}
