package rsvp

import (
	"net/netip"

	"pathwitness/decoders/wire"
)

// Integrity authenticates a message (RFC 2747 §2.1).
type Integrity struct {
	Flags    uint8      `json:"flags"`
	KeyID    uint64     `json:"key_id"`
	Sequence uint64     `json:"sequence"`
	Digest   wire.Bytes `json:"digest"`
}

// MessageID names a message, or acknowledges one (RFC 2961 §4.2, §4.3).
type MessageID struct {
	Flags uint8  `json:"flags"`
	Epoch uint32 `json:"epoch"`
	ID    uint32 `json:"id"`
}

// AckDesired reports whether the sender asks for an acknowledgement.
func (id MessageID) AckDesired() bool { return id.Flags&0x01 != 0 }

func readMessageID(b []byte) MessageID {
	return MessageID{b[0], wire.Uint24(b[1:]), wire.Uint32(b[4:])}
}

// IDList names the states that an Srefresh refreshes (RFC 2961 §5.1).
type IDList struct {
	CType uint8    `json:"c_type"`
	Flags uint8    `json:"flags"`
	Epoch uint32   `json:"epoch"`
	IDs   []uint32 `json:"ids,omitempty"`
	// Sources and Destinations go with IDs in the multicast forms.
	Sources      []netip.Addr `json:"sources,omitempty"`
	Destinations []netip.Addr `json:"destinations,omitempty"`
}

// IsRecovery reports whether the list offers state to a restarted neighbour,
// and refreshes nothing (RFC 5063 §5.1).
func (l *IDList) IsRecovery() bool { return l.Flags&0x02 != 0 }

func (m *Message) placeIdentifiers(o *object) {
	switch {
	case o.class == ClassMessageID:
		m.MessageID = wire.Some(readMessageID(o.body))
	case o.class == ClassMessageIDList:
		wire.Extend(&m.IDLists).read(o)
	case o.cType == 1:
		m.Acks = append(m.Acks, readMessageID(o.body))
	default:
		m.Nacks = append(m.Nacks, readMessageID(o.body))
	}
}

func (l *IDList) read(o *object) {
	*l = IDList{o.cType, o.body[0], wire.Uint24(o.body[1:]), l.IDs[:0], l.Sources[:0], l.Destinations[:0]}
	addresses, size := int(o.cType/2), addressSize(o.cType%2 == 1)
	for b, entry := o.body[4:], 4+addresses*size; len(b) >= entry; b = b[entry:] {
		l.IDs = append(l.IDs, wire.Uint32(b))
		if addresses >= 1 {
			l.Sources = append(l.Sources, wire.Address(b[4:], size))
		}
		if addresses == 2 {
			l.Destinations = append(l.Destinations, wire.Address(b[4+size:], size))
		}
	}
}

// Hello holds the instances by which neighbours notice a restart (RFC 3209 §5.2).
type Hello struct {
	Ack                 bool   `json:"ack"`
	SourceInstance      uint32 `json:"source_instance"`
	DestinationInstance uint32 `json:"destination_instance"`
}

// RestartCap offers graceful restart (RFC 3473 §9.1).
type RestartCap struct {
	RestartMillis  uint32 `json:"restart_time_ms"`
	RecoveryMillis uint32 `json:"recovery_time_ms"`
}

// Capability lists optional procedures (RFC 5063 §4.2, RFC 8370 §3.1, §4.1).
type Capability struct {
	Flags                uint32 `json:"flags"`
	RecoveryPathSrefresh bool   `json:"recovery_path_srefresh"`
	RecoveryPathDesired  bool   `json:"recovery_path_desired"`
	RecoveryPathTransmit bool   `json:"recovery_path_transmit"`
	RIRSVP               bool   `json:"ri_rsvp"`
	FlowControl          bool   `json:"per_peer_flow_control"`
}

func (m *Message) placeInHello(o *object) {
	word := wire.Uint32(o.body)
	switch o.class {
	case ClassHello:
		m.Hello = wire.Some(Hello{o.cType == 2, word, wire.Uint32(o.body[4:])})
	case ClassRestartCap:
		m.RestartCap = wire.Some(RestartCap{word, wire.Uint32(o.body[4:])})
	default:
		m.Capability = wire.Some(Capability{word, word&0x01 != 0, word&0x02 != 0, word&0x04 != 0, word&0x08 != 0, word&0x10 != 0})
	}
}
