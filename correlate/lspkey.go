package correlate

import (
	"fmt"
	"net/netip"
)

// LSPKey is the five fields that name an RSVP-TE LSP (RFC 3209 §4.6). PCEP's
// LSP-IDENTIFIERS and the RSVP FEC of an echo request hold the same five.
type LSPKey struct {
	Endpoint         netip.Addr `json:"endpoint"`
	ExtendedTunnelID netip.Addr `json:"extended_tunnel_id"`
	Sender           netip.Addr `json:"sender"`
	TunnelID         uint16     `json:"tunnel_id"`
	LSPID            uint16     `json:"lsp_id"`
}

// IsZero reports whether the key names no LSP.
func (k LSPKey) IsZero() bool { return k == LSPKey{} }

// String says the key as engineers do.
func (k LSPKey) String() string {
	return fmt.Sprintf("%s → %s tunnel %d LSP %d", k.Sender, k.Endpoint, k.TunnelID, k.LSPID)
}
