// Package isis decodes IS-IS as far as traffic engineering needs: the type of
// each PDU, and in a link-state PDU the router ID and the TE links (RFC 5305).
package isis

import (
	"fmt"
	"net/netip"

	"pathwitness/decoders/te"
	"pathwitness/decoders/wire"
)

// Discriminator is the first byte of every IS-IS PDU.
const Discriminator = 0x83

const (
	headerLength    = 8
	lspHeaderLength = 27
	typeL1LSP       = 18
	typeL2LSP       = 20
	reference       = "RFC 1195 §5.3"
)

var typeNames = []string{
	15: "L1 LAN Hello", 16: "L2 LAN Hello", 17: "P2P Hello", typeL1LSP: "L1 LSP", typeL2LSP: "L2 LSP",
	24: "L1 CSNP", 25: "L2 CSNP", 26: "L1 PSNP", 27: "L2 PSNP",
}

// Message is one PDU.
type Message struct {
	Status   wire.Status        `json:"-"`
	Version  uint8              `json:"version"`
	Type     uint8              `json:"type"`
	TypeName string             `json:"type_name"`
	LSP      wire.Optional[LSP] `json:"lsp,omitzero"`
}

// NodeID is a system ID followed by a pseudonode number.
type NodeID [7]byte

// String writes the ID as routers do.
func (id NodeID) String() string {
	return fmt.Sprintf("%x.%x.%x.%02x", id[0:2], id[2:4], id[4:6], id[6])
}

// MarshalText implements encoding.TextMarshaler.
func (id NodeID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// LSP is a link-state PDU.
type LSP struct {
	Level      uint8       `json:"level"`
	Length     uint16      `json:"length"`
	Lifetime   uint16      `json:"remaining_lifetime"`
	Node       NodeID      `json:"node_id"`
	Fragment   uint8       `json:"fragment"`
	Sequence   uint32      `json:"sequence"`
	Checksum   uint16      `json:"checksum"`
	Hostname   wire.Text   `json:"hostname,omitempty"`
	RouterID   netip.Addr  `json:"te_router_id,omitzero"`
	Neighbours []Neighbour `json:"neighbors,omitempty"`
	// OtherTLVs gives types only, as one of them may hold a password.
	OtherTLVs []uint16 `json:"other_tlv_types,omitempty"`
}

// Neighbour is one entry of an extended IS reachability TLV.
type Neighbour struct {
	Node   NodeID `json:"neighbor_id"`
	Metric uint32 `json:"metric"`
	te.Link
}

// Kind returns the PDU type's code and name.
func (m *Message) Kind() (code uint8, name string) { return m.Type, m.TypeName }

// Health returns the status of the last Decode.
func (m *Message) Health() *wire.Status { return &m.Status }

// Decode reads one PDU. data is what was captured of length bytes.
func (m *Message) Decode(data []byte, length int) {
	m.Status.Reset()
	m.Version, m.Type, m.LSP.Present = 0, 0, false
	need := headerLength
	if len(data) >= headerLength {
		m.Version, m.Type = data[5], data[4]&0x1f
	}
	m.TypeName = wire.NameIn(typeNames, m.Type)
	isLSP := m.Type == typeL1LSP || m.Type == typeL2LSP
	if isLSP {
		need = lspHeaderLength
	}
	switch {
	case max(length, len(data)) < need:
		m.Status.Spoiled(wire.BadLength, "IS-IS header", "is too short", reference)
	case len(data) < need:
		m.Status.Truncated = true
	case isLSP && (data[3] == 0 || data[3] == 6):
		m.readLSP(data, max(length, len(data)))
	}
}

func (m *Message) readLSP(b []byte, length int) {
	lsp := m.LSP.Set()
	*lsp = LSP{
		Level: 1 + (m.Type-typeL1LSP)/2, Length: wire.Uint16(b[8:]), Lifetime: wire.Uint16(b[10:]), Node: NodeID(b[12:]), Fragment: b[19],
		Sequence: wire.Uint32(b[20:]), Checksum: wire.Uint16(b[24:]), Neighbours: lsp.Neighbours[:0], OtherTLVs: lsp.OtherTLVs[:0],
	}
	if int(lsp.Length) > length || lsp.Length < lspHeaderLength {
		m.Status.Spoiled(wire.BadLength, "link-state PDU", "gives a length that is not the frame's", reference)
		return
	}
	m.Status.Truncated = len(b) < int(lsp.Length)
	for b = b[lspHeaderLength:min(int(lsp.Length), len(b))]; len(b) > 0; b = b[2+int(b[1]):] {
		if len(b) < 2 || 2+int(b[1]) > len(b) {
			if !m.Status.Truncated {
				m.Status.Spoiled(wire.BadLength, "link-state PDU", "has a TLV that runs past its end", reference)
			}
			return
		}
		m.readTLV(lsp, b[0], b[2:2+int(b[1])])
	}
}

func (m *Message) readTLV(lsp *LSP, kind uint8, value []byte) {
	const extendedReachability, teRouterID, hostname, entryLength = 22, 134, 137, 11
	switch {
	case kind == teRouterID && len(value) == 4:
		lsp.RouterID = wire.IPv4(value)
	case kind == hostname:
		lsp.Hostname = value
	case kind == extendedReachability:
		for len(value) >= entryLength && entryLength+int(value[10]) <= len(value) {
			neighbour, end := wire.Extend(&lsp.Neighbours), entryLength+int(value[10])
			neighbour.Node, neighbour.Metric = NodeID(value), wire.Uint24(value[7:])
			neighbour.ReadISIS(value[entryLength:end], &m.Status)
			value = value[end:]
		}
		if len(value) > 0 {
			m.Status.Spoiled(wire.BadLength, "extended IS reachability TLV", "has an entry that runs past its end", "RFC 5305 §3")
		}
	default:
		lsp.OtherTLVs = append(lsp.OtherTLVs, uint16(kind))
	}
}

// Password returns the part of a PDU that is a clear password (RFC 1195
// §5.3.7), if there is one.
func Password(pdu []byte) []byte {
	const authentication, clearText = 10, 1
	if len(pdu) < headerLength {
		return nil
	}
	for b := pdu[min(int(pdu[1]), len(pdu)):]; len(b) > 3; {
		end := min(2+int(b[1]), len(b))
		if b[0] == authentication && end > 3 && b[2] == clearText {
			return b[3:end]
		}
		b = b[end:]
	}
	return nil
}

// AppendSummary implements wire.Message.
func (m *Message) AppendSummary(line []byte) []byte {
	if lsp := &m.LSP.Value; m.LSP.Present {
		line = fmt.Appendf(line, " lsp=%s-%02x seq=%#x lifetime=%ds", lsp.Node, lsp.Fragment, lsp.Sequence, lsp.Lifetime)
		for i := range lsp.Neighbours {
			line = lsp.Neighbours[i].AppendSummary(line)
		}
	}
	return line
}
