package pcep

import (
	"slices"

	"pathwitness/decoders/wire"
)

// Open holds the terms that a speaker proposes for a session (RFC 5440 §7.3).
type Open struct {
	ObjectHeader
	Version uint8 `json:"version"`
	Flags   uint8 `json:"flags"`
	// Keepalive is the most seconds between the sender's messages; 0 is no limit.
	Keepalive uint8 `json:"keepalive"`
	// DeadTimer is the seconds of silence after which the sender counts as dead.
	DeadTimer uint8 `json:"dead_timer"`
	SessionID uint8 `json:"session_id"`

	Stateful        wire.Optional[StatefulCapability] `json:"stateful_capability,omitzero"`
	PathSetupTypes  []SetupType                       `json:"path_setup_types,omitempty"`
	SR              wire.Optional[SRCapability]       `json:"sr_capability,omitzero"`
	DBVersion       wire.Optional[uint64]             `json:"lsp_db_version,omitzero"`
	SpeakerEntityID wire.Text                         `json:"speaker_entity_id,omitempty"`
	Undecoded       []wire.Unknown                    `json:"undecoded_tlvs,omitempty"`
	// UndecodedSubTLVs are from inside PATH-SETUP-TYPE-CAPABILITY.
	UndecodedSubTLVs []wire.Unknown `json:"undecoded_sub_tlvs,omitempty"`
}

// StatefulCapability is the STATEFUL-PCE-CAPABILITY TLV (RFC 8231 §7.1.1,
// RFC 8232 §7, RFC 8281 §4.1).
type StatefulCapability struct {
	Flags                uint32 `json:"flags"`
	Update               bool   `json:"update"`
	IncludeDBVersion     bool   `json:"include_db_version"`
	Instantiation        bool   `json:"instantiation"`
	TriggeredResync      bool   `json:"triggered_resync"`
	DeltaSync            bool   `json:"delta_sync"`
	TriggeredInitialSync bool   `json:"triggered_initial_sync"`
}

// SRCapability is the SR-PCE-CAPABILITY sub-TLV (RFC 8664 §4.1.2).
type SRCapability struct {
	Flags          uint8 `json:"flags"`
	ResolvesNAI    bool  `json:"resolves_nai"`
	UnlimitedDepth bool  `json:"unlimited_depth"`
	MaxSIDDepth    uint8 `json:"max_sid_depth"`
}

// PathSetupType says how a path is set up (RFC 8408).
type PathSetupType uint8

// The path setup types. RSVP-TE is meant wherever none is given.
const (
	SetupRSVPTE PathSetupType = 0
	SetupSR     PathSetupType = 1
)

// SetupType is a path setup type with its name.
type SetupType struct {
	Type PathSetupType `json:"type"`
	Name string        `json:"type_name"`
}

func readSetupType(b byte) SetupType { return SetupType{PathSetupType(b), PathSetupType(b).String()} }

// Close gives the reason for ending a session (RFC 5440 §7.17).
type Close struct {
	ObjectHeader
	Flags      uint8          `json:"flags"`
	Reason     CloseReason    `json:"reason"`
	ReasonName string         `json:"reason_name"`
	Undecoded  []wire.Unknown `json:"undecoded_tlvs,omitempty"`
}

// CloseReason is the reason in a CLOSE object.
type CloseReason uint8

// CloseDeadTimer says that the peer's dead timer expired.
const CloseDeadTimer CloseReason = 2

func (d *decoder) open(open *Open, o *object) {
	b := o.body
	*open = Open{
		ObjectHeader: o.ObjectHeader, Version: b[0] >> 5, Flags: b[0] & 0x1F, Keepalive: b[1], DeadTimer: b[2], SessionID: b[3],
		PathSetupTypes: open.PathSetupTypes[:0], Undecoded: open.Undecoded[:0], UndecodedSubTLVs: open.UndecodedSubTLVs[:0],
	}
	if open.Version != version {
		d.message.Status.Benign(wire.BadVersion, o.element(), "has a version other than 1", layouts[ClassOpen].reference)
	}
	open.Undecoded = d.tlvs(o, 4, open.Undecoded, func(t tlv) bool { return d.openTLV(open, t) })
	if !open.SR.Present && d.message.Status.Whole() && slices.Contains(open.PathSetupTypes, readSetupType(byte(SetupSR))) {
		layout := &tlvLayouts[tlvSRCapability]
		d.message.Status.Benign(wire.Missing, layout.element, "is missing from an Open that offers Segment Routing", layout.reference)
	}
}

func (d *decoder) openTLV(open *Open, t tlv) bool {
	switch {
	case d.is(t, tlvStatefulCapability):
		open.Stateful = wire.Some(readStatefulCapability(t.value))
	case d.is(t, tlvLSPDBVersion):
		open.DBVersion = wire.Some(wire.Uint64(t.value))
	case d.is(t, tlvSpeakerEntityID):
		open.SpeakerEntityID = t.value
	case d.is(t, tlvPathSetupTypeCapability):
		return d.setupTypeCapability(open, t.value)
	case d.is(t, tlvSRCapability) && !open.SR.Present:
		// Early implementations send it as a TLV of its own; the sub-TLV wins
		// over that (RFC 8664 Appendix A).
		open.SR = wire.Some(readSRCapability(t.value))
	default:
		return false
	}
	return true
}

func (d *decoder) setupTypeCapability(open *Open, value []byte) bool {
	layout := &tlvLayouts[tlvPathSetupTypeCapability]
	end := 4 + int(value[3])
	if end > len(value) {
		d.message.Status.Spoiled(wire.BadLength, layout.element, "counts more types than it holds", layout.reference)
		return false
	}
	for _, b := range value[4:end] {
		open.PathSetupTypes = append(open.PathSetupTypes, readSetupType(b))
	}
	for rest := value[min(wire.Padded(end), len(value)):]; len(rest) > 0; {
		kind, subValue, next, ok := wire.NextTLV(rest)
		switch {
		case !ok:
			d.message.Status.Spoiled(wire.BadLength, layout.element, "has a sub-TLV that runs past its end", layout.reference)
		case d.is(tlv{kind, subValue}, tlvSRCapability):
			open.SR = wire.Some(readSRCapability(subValue))
		default:
			open.UndecodedSubTLVs = append(open.UndecodedSubTLVs, wire.Unknown{Type: kind, Value: subValue})
		}
		rest = next
	}
	return true
}

func readStatefulCapability(b []byte) StatefulCapability {
	flags := wire.Uint32(b)
	return StatefulCapability{
		Flags: flags, Update: flags&0x01 != 0, IncludeDBVersion: flags&0x02 != 0, Instantiation: flags&0x04 != 0,
		TriggeredResync: flags&0x08 != 0, DeltaSync: flags&0x10 != 0, TriggeredInitialSync: flags&0x20 != 0,
	}
}

func readSRCapability(b []byte) SRCapability {
	return SRCapability{Flags: b[2], ResolvesNAI: b[2]&0x02 != 0, UnlimitedDepth: b[2]&0x01 != 0, MaxSIDDepth: b[3]}
}

func (d *decoder) close(c *Close, o *object) {
	reason := CloseReason(o.body[3])
	*c = Close{
		ObjectHeader: o.ObjectHeader, Flags: o.body[2], Reason: reason, ReasonName: reason.String(),
		Undecoded: d.tlvs(o, 4, c.Undecoded[:0], nil),
	}
}
