package pcep

import (
	"net/netip"

	"pathwitness/decoders/wire"
)

// RP identifies a path computation request (RFC 5440 §7.4).
type RP struct {
	ObjectHeader
	Flags          uint32                   `json:"flags"`
	Priority       uint8                    `json:"priority"`
	Reoptimization bool                     `json:"reoptimization"`
	Bidirectional  bool                     `json:"bidirectional"`
	Loose          bool                     `json:"loose"`
	RequestID      uint32                   `json:"request_id"`
	PathSetup      wire.Optional[SetupType] `json:"path_setup,omitzero"`
	Undecoded      []wire.Unknown           `json:"undecoded_tlvs,omitempty"`
}

// NoPath says that a computation found no path (RFC 5440 §7.5).
type NoPath struct {
	ObjectHeader
	Nature     NatureOfIssue `json:"nature_of_issue"`
	NatureName string        `json:"nature_of_issue_name"`
	Flags      uint16        `json:"flags"`
	// ListsConstraints is the C flag: the reply holds the constraints that could not be met.
	ListsConstraints bool                        `json:"lists_constraints"`
	Vector           wire.Optional[NoPathVector] `json:"vector,omitzero"`
	Undecoded        []wire.Unknown              `json:"undecoded_tlvs,omitempty"`
}

// NatureOfIssue is the kind of failure in a NO-PATH object.
type NatureOfIssue uint8

// NoPathVector gives further reasons why no path was found.
type NoPathVector struct {
	Flags              uint32 `json:"flags"`
	PCEUnavailable     bool   `json:"pce_unavailable"`
	UnknownDestination bool   `json:"unknown_destination"`
	UnknownSource      bool   `json:"unknown_source"`
}

// EndPoints are the two ends of a point-to-point path (RFC 5440 §7.6).
type EndPoints struct {
	ObjectHeader
	Source      netip.Addr `json:"source"`
	Destination netip.Addr `json:"destination"`
}

// SVEC asks that several requests be computed together (RFC 5440 §7.13).
type SVEC struct {
	ObjectHeader
	Flags       uint32   `json:"flags"`
	LinkDiverse bool     `json:"link_diverse"`
	NodeDiverse bool     `json:"node_diverse"`
	SRLGDiverse bool     `json:"srlg_diverse"`
	RequestIDs  []uint32 `json:"request_ids,omitempty"`
}

// LoadBalancing lets a request be met by several paths (RFC 5440 §7.16).
type LoadBalancing struct {
	ObjectHeader
	Flags        uint8      `json:"flags"`
	MaxLSPs      uint8      `json:"max_lsps"`
	MinBandwidth wire.Float `json:"min_bandwidth"`
}

func (d *decoder) rp(rp *RP, o *object) {
	flags := wire.Uint32(o.body)
	*rp = RP{
		ObjectHeader: o.ObjectHeader, Flags: flags, Priority: uint8(flags & 0x07),
		Reoptimization: flags&0x08 != 0, Bidirectional: flags&0x10 != 0, Loose: flags&0x20 != 0,
		RequestID: wire.Uint32(o.body[4:]), Undecoded: rp.Undecoded[:0],
	}
	rp.Undecoded = d.tlvs(o, 8, rp.Undecoded, func(t tlv) bool { return d.setupTypeTLV(t, &rp.PathSetup) })
}

func (d *decoder) setupTypeTLV(t tlv, setup *wire.Optional[SetupType]) bool {
	if !d.is(t, tlvPathSetupType) || setup.Present { // only the first counts (RFC 8408 §4)
		return false
	}
	*setup = wire.Some(readSetupType(t.value[3]))
	return true
}

func (d *decoder) noPath(n *NoPath, o *object) {
	nature, flags := NatureOfIssue(o.body[0]), wire.Uint16(o.body[1:])
	*n = NoPath{
		ObjectHeader: o.ObjectHeader, Nature: nature, NatureName: nature.String(),
		Flags: flags, ListsConstraints: flags&0x8000 != 0, Undecoded: n.Undecoded[:0],
	}
	n.Undecoded = d.tlvs(o, 4, n.Undecoded, func(t tlv) bool {
		if !d.is(t, tlvNoPathVector) {
			return false
		}
		bits := wire.Uint32(t.value)
		n.Vector = wire.Some(NoPathVector{
			Flags: bits, PCEUnavailable: bits&0x01 != 0, UnknownDestination: bits&0x02 != 0, UnknownSource: bits&0x04 != 0,
		})
		return true
	})
}

// addressSize serves the classes whose object type 1 is IPv4 and 2 is IPv6.
func (o *object) addressSize() int {
	if o.ObjectType == 1 {
		return 4
	}
	return 16
}

func readEndPoints(o *object) EndPoints {
	size := o.addressSize()
	return EndPoints{ObjectHeader: o.ObjectHeader, Source: wire.Address(o.body, size), Destination: wire.Address(o.body[size:], size)}
}

func (d *decoder) svec(s *SVEC, o *object) {
	flags := wire.Uint24(o.body[1:])
	*s = SVEC{
		ObjectHeader: o.ObjectHeader, Flags: flags,
		LinkDiverse: flags&0x01 != 0, NodeDiverse: flags&0x02 != 0, SRLGDiverse: flags&0x04 != 0, RequestIDs: s.RequestIDs[:0],
	}
	for ids := o.body[4:]; len(ids) >= 4; ids = ids[4:] {
		s.RequestIDs = append(s.RequestIDs, wire.Uint32(ids))
	}
}

func readLoadBalancing(o *object) LoadBalancing {
	return LoadBalancing{ObjectHeader: o.ObjectHeader, Flags: o.body[2], MaxLSPs: o.body[3], MinBandwidth: wire.Float32(o.body[4:])}
}
