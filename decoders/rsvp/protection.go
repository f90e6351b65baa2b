package rsvp

import (
	"net/netip"

	"pathwitness/decoders/wire"
)

// Conditions makes a PathTear conditional (RFC 9705 §4.4.3).
type Conditions struct {
	Flags      uint32 `json:"flags"`
	MergePoint bool   `json:"merge_point"`
}

// FastReroute says what backup an LSP wants (RFC 4090 §4.1).
type FastReroute struct {
	SetupPriority   uint8      `json:"setup_priority"`
	HoldingPriority uint8      `json:"holding_priority"`
	HopLimit        uint8      `json:"hop_limit"`
	Flags           uint8      `json:"flags"`
	OneToOne        bool       `json:"one_to_one_desired"`
	Facility        bool       `json:"facility_desired"`
	Bandwidth       wire.Float `json:"bandwidth"`
	Affinities
}

// Detour is one entry of a DETOUR object (RFC 4090 §4.2).
type Detour struct {
	PLR       netip.Addr `json:"plr"`
	AvoidNode netip.Addr `json:"avoid_node"`
}

// The association types of Summary FRR (RFC 8796 §3).
const (
	AssociationReady  = 5
	AssociationActive = 6
)

var associationNames = []string{
	1: "recovery", 2: "resource sharing", 3: "double-sided bidirectional LSP", 4: "single-sided bidirectional LSP",
	AssociationReady: "B-SFRR-Ready", AssociationActive: "B-SFRR-Active",
}

// Association is an ASSOCIATION object, plain or extended (RFC 6780 §4.1).
type Association struct {
	Type         uint16                `json:"association_type"`
	TypeName     string                `json:"association_type_name"`
	ID           uint16                `json:"association_id"`
	Source       netip.Addr            `json:"source"`
	GlobalSource wire.Optional[uint32] `json:"global_source,omitzero"`
	Ready        wire.Optional[Ready]  `json:"b_sfrr_ready,omitzero"`
	Active       wire.Optional[Active] `json:"b_sfrr_active,omitzero"`
	// ExtendedID is set when it is neither of those.
	ExtendedID wire.Bytes `json:"extended_id,omitempty"`
}

// Ready says which bypass protects an LSP (RFC 8796 §3.1).
type Ready struct {
	BypassTunnelID    uint16     `json:"bypass_tunnel_id"`
	BypassSource      netip.Addr `json:"bypass_source"`
	BypassDestination netip.Addr `json:"bypass_destination"`
	GroupID           uint32     `json:"bypass_group_id"`
	MessageID         MessageID  `json:"message_id"`
}

// Active says that groups of LSPs are now on the bypass (RFC 8796 §3.2).
type Active struct {
	GroupIDs      []uint32   `json:"bypass_group_ids,omitempty"`
	Hop           Hop        `json:"rsvp_hop"`
	RefreshMillis uint32     `json:"refresh_period_ms"`
	TunnelSender  netip.Addr `json:"tunnel_sender"`
}

func (m *Message) placeProtection(o *object) {
	b := o.body
	switch o.class {
	case ClassConditions:
		m.Conditions = wire.Some(Conditions{wire.Uint32(b), b[3]&0x01 != 0})
	case ClassAssociation:
		if !wire.Extend(&m.Associations).read(o) && !o.cut {
			m.Status.Spoiled(wire.BadLength, o.class.element(), "has a Summary FRR identifier that does not fit its layout", "RFC 8796 §3")
		}
	case ClassDetour:
		for size := addressSize(o.cType == 8); len(b) >= 2*size; b = b[2*size:] {
			m.Detours = append(m.Detours, Detour{wire.Address(b, size), wire.Address(b[size:], size)})
		}
	default:
		frr := m.FastReroute.Set()
		*frr = FastReroute{SetupPriority: b[0], HoldingPriority: b[1], HopLimit: b[2], Bandwidth: wire.Float32(b[4:])}
		frr.IncludeAny, frr.ExcludeAny = wire.Uint32(b[8:]), wire.Uint32(b[12:])
		if o.cType == 1 {
			frr.Flags, frr.OneToOne, frr.Facility, frr.IncludeAll = b[3], b[3]&0x01 != 0, b[3]&0x02 != 0, wire.Uint32(b[16:])
		}
	}
}

func (a *Association) read(o *object) bool {
	b, size := o.body, addressSize(o.cType%2 == 0)
	a.Type, a.ID, a.Source = wire.Uint16(b), wire.Uint16(b[2:]), wire.Address(b[4:], size)
	a.TypeName = wire.NameIn(associationNames, a.Type)
	a.GlobalSource.Present, a.Ready.Present, a.Active.Present, a.ExtendedID = false, false, false, nil
	if o.cType <= 2 {
		return true
	}
	a.GlobalSource, b = wire.Some(wire.Uint32(b[4+size:])), b[8+size:]
	a.Ready.Present = a.Type == AssociationReady && a.Ready.Value.read(b, size)
	a.Active.Present = a.Type == AssociationActive && a.Active.Value.read(b, size)
	if a.Ready.Present || a.Active.Present {
		return true
	}
	a.ExtendedID = b
	return a.Type != AssociationReady && a.Type != AssociationActive
}

// read takes the MESSAGE_ID with or without its object header, since RFC 8796
// can be read either way.
func (r *Ready) read(b []byte, size int) bool {
	fixed := 8 + 2*size
	if len(b) < fixed+8 {
		return false
	}
	id := b[fixed:]
	if len(id) >= objectHeaderLength+8 {
		id = id[objectHeaderLength:]
	}
	*r = Ready{wire.Uint16(b), wire.Address(b[4:], size), wire.Address(b[4+size:], size), wire.Uint32(b[4+2*size:]), readMessageID(id)}
	return true
}

// read likewise takes RSVP_HOP and TIME_VALUES with or without their headers.
func (a *Active) read(b []byte, size int) bool {
	if len(b) < 4 {
		return false
	}
	end := 4 + 4*int(wire.Uint16(b))
	if len(b) < end+2*size+8 {
		return false
	}
	a.GroupIDs = a.GroupIDs[:0]
	for at := 4; at < end; at += 4 {
		a.GroupIDs = append(a.GroupIDs, wire.Uint32(b[at:]))
	}
	hop, period := b[end:], b[end+size+4:]
	if len(hop) >= 2*size+8+2*objectHeaderLength {
		hop, period = hop[objectHeaderLength:], hop[len(hop)-size-4:]
	}
	a.Hop = Hop{Address: wire.Address(hop, size), Handle: wire.Uint32(hop[size:])}
	a.RefreshMillis, a.TunnelSender = wire.Uint32(period), wire.Address(period[4:], size)
	return true
}
