package pcep

import "pathwitness/decoders/wire"

var messageNames = []string{
	TypeOpen: "Open", TypeKeepalive: "Keepalive", TypePCReq: "PCReq", TypePCRep: "PCRep", TypePCNtf: "PCNtf",
	TypePCErr: "PCErr", TypeClose: "Close", TypePCMonReq: "PCMonReq", TypePCMonRep: "PCMonRep", TypePCRpt: "PCRpt",
	TypePCUpd: "PCUpd", TypePCInitiate: "PCInitiate", TypeStartTLS: "StartTLS",
}

// String returns the type's name in its RFC.
func (t MessageType) String() string { return wire.NameIn(messageNames, t) }

var setupTypeNames = []string{"RSVP-TE", "SR", "PCECC", "SRv6", "native IP"}

// String returns the type's usual name.
func (t PathSetupType) String() string { return wire.NameIn(setupTypeNames, t) }

var closeReasonNames = []string{
	1: "no explanation given",
	2: "dead timer expired",
	3: "malformed message received",
	4: "too many unknown requests or replies",
	5: "too many unrecognized messages",
}

// String says the reason in words.
func (r CloseReason) String() string { return wire.NameIn(closeReasonNames, r) }

var natureNames = []string{"no path satisfies the constraints", "PCE chain broken"}

// String says the failure in words.
func (n NatureOfIssue) String() string { return wire.NameIn(natureNames, n) }

var metricNames = []string{
	1: "IGP", 2: "TE", 3: "hop count", 4: "aggregate bandwidth", 5: "load of the most loaded link",
	6: "cumulative IGP", 7: "cumulative TE", 8: "P2MP IGP", 9: "P2MP TE", 10: "P2MP hop count",
	11: "SID depth", 12: "path delay", 13: "path delay variation", 14: "path loss",
}

// String names what the metric measures.
func (t MetricType) String() string { return wire.NameIn(metricNames, t) }

var operationalNames = []string{"down", "up", "active", "going-down", "going-up"}

// String returns the state's name in RFC 8231 §7.3, in lower case.
func (s OperationalState) String() string { return wire.NameIn(operationalNames, s) }

var lspErrorNames = []string{
	1: "unknown reason",
	2: "limit of PCE-controlled LSPs reached",
	3: "too many pending update requests",
	4: "unacceptable parameters",
	5: "internal error",
	6: "LSP administratively brought down",
	7: "LSP preempted",
	8: "RSVP signaling error",
}

// String says the error in words.
func (c LSPErrorCode) String() string { return wire.NameIn(lspErrorNames, c) }

// family names a type of error or notification, and the values under it.
type family struct {
	name   string
	values []string
}

// namesIn looks up a type and value. The value's name is empty when it is 0
// and has none, since several types have no values.
func namesIn(families []family, kind, value uint8) (typeName, valueName string) {
	typeName = wire.UnknownName
	var values []string
	if int(kind) < len(families) && families[kind].name != "" {
		typeName, values = families[kind].name, families[kind].values
	}
	if value == 0 {
		return typeName, ""
	}
	return typeName, wire.NameIn(values, value)
}

var notificationFamilies = []family{
	1: {"pending request cancelled", []string{1: "by the PCC", 2: "by the PCE"}},
	2: {"PCE overload", []string{1: "begins", 2: "ends"}},
	4: {"stateful PCE resource limit exceeded", []string{1: "begins", 2: "ends (deprecated)"}},
}

var errorFamilies = []family{
	1: {"session establishment failure", []string{
		1: "invalid Open, or another message in its place",
		2: "no Open before the OpenWait timer expired",
		3: "unacceptable and non-negotiable session characteristics",
		4: "unacceptable but negotiable session characteristics",
		5: "second Open still unacceptable",
		6: "proposed session characteristics unacceptable",
		7: "no Keepalive or PCErr before the KeepWait timer expired",
		8: "PCEP version not supported",
	}},
	2: {name: "capability not supported"},
	3: {"unknown object", []string{1: "unrecognized object class", 2: "unrecognized object type"}},
	4: {"object not supported", []string{1: "object class not supported", 2: "object type not supported", 4: "parameter not supported"}},
	5: {"policy violation", []string{1: "C flag of the METRIC object set", 2: "O flag of the RP object set"}},
	6: {"mandatory object missing", []string{
		1: "RP object missing", 2: "RRO missing for a reoptimization", 3: "END-POINTS object missing",
		8: "LSP object missing", 9: "ERO object missing", 10: "SRP object missing",
		11: "LSP-IDENTIFIERS TLV missing", 12: "LSP-DB-VERSION TLV missing",
		13: "S2LS object missing", 14: "P2MP-LSP-IDENTIFIERS TLV missing",
	}},
	7: {name: "synchronized path computation request missing"},
	8: {name: "unknown request reference"},
	9: {name: "attempt to establish a second session"},
	10: {"invalid object", []string{
		1:  "P flag not set where it must be",
		2:  "bad label value",
		3:  "unsupported number of SR-ERO subobjects",
		4:  "bad label format",
		5:  "ERO mixes SR-ERO subobjects with others",
		6:  "neither SID nor NAI in an SR-ERO subobject",
		7:  "neither SID nor NAI in an SR-RRO subobject",
		8:  "SYMBOLIC-PATH-NAME TLV missing",
		9:  "SID depth exceeds the session's limit",
		10: "RRO mixes SR-RRO subobjects with others",
		11: "malformed object",
		12: "SR-PCE-CAPABILITY sub-TLV missing",
		13: "unsupported NAI type",
		14: "unknown SID",
		15: "NAI cannot be resolved to a SID",
		16: "SRGB not found",
		17: "SID index exceeds the SRGB",
		18: "SRLB not found",
		19: "SID index exceeds the SRLB",
		20: "inconsistent SIDs in SR subobjects",
		21: "maximum SID depth must not be zero",
	}},
	12: {"Diffserv-aware TE error", []string{
		1: "unsupported class-type", 2: "invalid class-type",
		3: "class-type and setup priority do not form a configured TE-class",
	}},
	13: {name: "BRPC procedure failure"},
	15: {name: "global concurrent optimization error"},
	16: {name: "P2MP capability error"},
	17: {name: "P2MP END-POINTS error"},
	18: {name: "P2MP fragmentation error"},
	19: {"invalid operation", []string{
		1:  "LSP is not delegated",
		2:  "update without the stateful capability",
		3:  "unknown PLSP-ID",
		5:  "report without the stateful capability",
		6:  "limit of PCE-initiated LSPs reached",
		7:  "delegation of a PCE-initiated LSP cannot be revoked",
		8:  "non-zero PLSP-ID in a request to create an LSP",
		9:  "LSP is not PCE-initiated",
		10: "rate limit of PCE-initiated operations reached",
	}},
	20: {"LSP state synchronization error", []string{
		1: "PCE cannot process an otherwise valid report",
		2: "LSP database version mismatch",
		3: "synchronization begun before the PCE's trigger",
		4: "synchronization triggered without the capability",
		5: "PCC cannot complete the synchronization",
		6: "invalid LSP database version",
		7: "invalid speaker entity identifier",
	}},
	21: {"invalid path setup type", []string{1: "unsupported path setup type", 2: "mismatched path setup type"}},
	23: {"bad parameter value", []string{
		1: "symbolic path name in use", 2: "speaker identity given for an LSP that is not PCE-initiated",
	}},
	24: {"LSP instantiation error", []string{
		1: "unacceptable instantiation parameters", 2: "internal error", 3: "signaling error",
	}},
	25: {name: "StartTLS failure"},
	26: {name: "association error"},
}
