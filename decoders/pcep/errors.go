package pcep

import (
	"fmt"

	"pathwitness/decoders/errorspec"
	"pathwitness/decoders/wire"
)

// The error types that correlators act on.
const (
	ErrorSessionFailure = 1
	ErrorDiffservTE     = 12
)

// NotificationCancelled is the type that cancels pending requests.
const NotificationCancelled = 1

// Error is a PCEP-ERROR object (RFC 5440 §7.15).
type Error struct {
	ObjectHeader
	Flags          uint8                         `json:"flags"`
	Type           uint8                         `json:"error_type"`
	TypeName       string                        `json:"error_type_name"`
	Value          uint8                         `json:"error_value"`
	ValueName      string                        `json:"error_value_name,omitempty"`
	MissingRequest wire.Optional[uint32]         `json:"missing_request_id,omitzero"`
	RSVPError      wire.Optional[errorspec.Spec] `json:"rsvp_error_spec,omitzero"`
	Undecoded      []wire.Unknown                `json:"undecoded_tlvs,omitempty"`
}

// Notification is a NOTIFICATION object (RFC 5440 §7.14).
type Notification struct {
	ObjectHeader
	Flags           uint8                 `json:"flags"`
	Type            uint8                 `json:"notification_type"`
	TypeName        string                `json:"notification_type_name"`
	Value           uint8                 `json:"notification_value"`
	ValueName       string                `json:"notification_value_name,omitempty"`
	OverloadSeconds wire.Optional[uint32] `json:"overloaded_duration,omitzero"`
	Undecoded       []wire.Unknown        `json:"undecoded_tlvs,omitempty"`
}

// String says the error in words, with any RSVP error inside it.
func (e *Error) String() string {
	return withRSVPError(inWords(e.TypeName, e.ValueName, e.Type, e.Value), &e.RSVPError)
}

// String says the notification in words.
func (n *Notification) String() string { return inWords(n.TypeName, n.ValueName, n.Type, n.Value) }

// Failure says the LSP's error code in words, with any RSVP error beside it.
func (l *LSP) Failure() string {
	return withRSVPError(fmt.Sprintf("%s (LSP error code %d)", l.ErrorCodeName, l.ErrorCode.Value), &l.RSVPError)
}

func inWords(typeName, valueName string, kind, value uint8) string {
	if valueName != "" && valueName != wire.UnknownName {
		typeName += ": " + valueName
	}
	return fmt.Sprintf("%s (%d/%d)", typeName, kind, value)
}

func withRSVPError(words string, spec *wire.Optional[errorspec.Spec]) string {
	if !spec.Present {
		return words
	}
	return fmt.Sprintf("%s, after the RSVP error %s at %s", words, &spec.Value, spec.Value.Node)
}

func (d *decoder) pcepError(e *Error, o *object) {
	*e = Error{ObjectHeader: o.ObjectHeader, Flags: o.body[1], Type: o.body[2], Value: o.body[3], Undecoded: e.Undecoded[:0]}
	e.TypeName, e.ValueName = namesIn(errorFamilies, e.Type, e.Value)
	e.Undecoded = d.tlvs(o, 4, e.Undecoded, func(t tlv) bool {
		return d.numberTLV(t, tlvRequestMissing, &e.MissingRequest) || d.rsvpErrorTLV(t, &e.RSVPError)
	})
}

func (d *decoder) notification(n *Notification, o *object) {
	*n = Notification{ObjectHeader: o.ObjectHeader, Flags: o.body[1], Type: o.body[2], Value: o.body[3], Undecoded: n.Undecoded[:0]}
	n.TypeName, n.ValueName = namesIn(notificationFamilies, n.Type, n.Value)
	n.Undecoded = d.tlvs(o, 4, n.Undecoded, func(t tlv) bool { return d.numberTLV(t, tlvOverloadedDuration, &n.OverloadSeconds) })
}
