// Package errorspec decodes RSVP's ERROR_SPEC object (RFC 2205 A.5), which PCEP
// also carries (RFC 8231 §7.3.4), and says its codes in words.
package errorspec

import (
	"fmt"
	"net/netip"

	"pathwitness/decoders/wire"
)

// Class is the object's class number.
const Class = 6

// The error codes that correlators act on.
const (
	CodePolicy           = 2
	CodeServicePreempted = 12
	CodeNotify           = 25
	CodeDiffservTE       = 28
	CodeReroute          = 34
)

// Spec is an ERROR_SPEC.
type Spec struct {
	Node             netip.Addr `json:"node"`
	Flags            uint8      `json:"flags"`
	InPlace          bool       `json:"in_place"`
	NotGuilty        bool       `json:"not_guilty"`
	PathStateRemoved bool       `json:"path_state_removed"`
	Code             uint8      `json:"code"`
	CodeName         string     `json:"code_name"`
	Value            uint16     `json:"value"`
	ValueName        string     `json:"value_name,omitempty"`
	// TLVs holds the interface identification of C-Types 3 and 4 (RFC 3473 §8.2.1).
	TLVs wire.Bytes `json:"tlvs,omitempty"`
}

// Read decodes the object's body. It reports false for an unknown C-Type or a
// body that is too short.
func Read(cType uint8, body []byte) (Spec, bool) {
	size := 4
	if cType%2 == 0 {
		size = 16
	}
	if cType < 1 || cType > 4 || len(body) < size+4 {
		return Spec{}, false
	}
	flags := body[size]
	spec := Spec{
		Node: wire.Address(body, size), Flags: flags,
		InPlace: flags&0x01 != 0, NotGuilty: flags&0x02 != 0, PathStateRemoved: flags&0x04 != 0,
		Code: body[size+1], Value: wire.Uint16(body[size+2:]), TLVs: body[size+4:],
	}
	spec.CodeName = wire.NameIn(codeNames, spec.Code)
	if int(spec.Code) < len(valueNames) && int(spec.Value) < len(valueNames[spec.Code]) {
		spec.ValueName = valueNames[spec.Code][spec.Value]
	}
	return spec, true
}

// String says the error in words, with its numbers.
func (s *Spec) String() string {
	words := s.CodeName
	if s.ValueName != "" {
		words += ": " + s.ValueName
	}
	return fmt.Sprintf("%s (%d/%d)", words, s.Code, s.Value)
}

// IsNotice reports whether the error only informs or asks for a new route
// (RFC 3209 §4.5, RFC 5710 §2). Code 0 is a confirmation.
func (s *Spec) IsNotice() bool { return s.Code == 0 || s.Code == CodeNotify || s.Code == CodeReroute }

// IsLocalRepair reports "tunnel locally repaired" (RFC 4090 §6.5.1).
func (s *Spec) IsLocalRepair() bool { return s.Code == CodeNotify && s.Value == 3 }

// IsHardPreemption reports the two fatal forms of RFC 5711 §3.
func (s *Spec) IsHardPreemption() bool {
	return s.Code == CodeServicePreempted || s.Code == CodePolicy && s.Value == 5
}

// IsSoftPreemption reports a reroute request for preemption (RFC 5712 §4.2).
func (s *Spec) IsSoftPreemption() bool { return s.Code == CodeReroute && s.Value == 1 }

var codeNames = []string{
	0: "confirmation", 1: "admission control failure", CodePolicy: "policy control failure",
	3: "no path information", 4: "no sender information", 5: "conflicting reservation style",
	6: "unknown reservation style", 7: "conflicting destination ports", 8: "conflicting sender ports",
	CodeServicePreempted: "service preempted", 13: "unknown object class", 14: "unknown object C-Type",
	21: "traffic control error", 22: "traffic control system error", 23: "RSVP system error",
	24: "routing problem", CodeNotify: "notify", 27: "Diffserv error",
	CodeDiffservTE: "Diffserv-aware TE error", 29: "unknown attributes TLV", 30: "unknown attributes bit",
	33: "user error", CodeReroute: "reroute",
}

var valueNames = [][]string{
	1:          {1: "delay bound cannot be met", 2: "requested bandwidth unavailable", 3: "MTU too large"},
	CodePolicy: {3: "generic policy rejection", 5: "flow was preempted"},
	21:         {1: "service conflict", 2: "service unsupported", 3: "bad FLOWSPEC", 4: "bad TSPEC", 5: "bad ADSPEC"},
	24: {
		1: "bad EXPLICIT_ROUTE object", 2: "bad strict node", 3: "bad loose node", 4: "bad initial subobject",
		5: "no route available toward destination", 6: "unacceptable label value", 7: "routing loop",
		8: "a router without RSVP is on the path", 9: "label allocation failure", 10: "unsupported L3PID",
	},
	CodeNotify: {
		1: "RRO too large for MTU", 2: "RRO notification", 3: "tunnel locally repaired",
		6: "preferable path exists", 7: "local link maintenance required", 8: "local node maintenance required",
	},
	CodeDiffservTE: {
		1: "unexpected CLASSTYPE object", 2: "unsupported class-type", 3: "invalid class-type value",
		4: "class-type and setup priority do not form a configured TE-class",
		5: "class-type and holding priority do not form a configured TE-class",
		6: "class-type forms no configured TE-class with either setup or holding priority",
		7: "signalled PSC conflicts with the class-type", 8: "signalled PHBs conflict with the class-type",
	},
	CodeReroute: {0: "generic reroute request", 1: "soft preemption"},
}
