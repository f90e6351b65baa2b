package ladder

import (
	"fmt"
	"strings"

	"pathwitness/decoders/ospf"
	"pathwitness/decoders/rsvp"
)

// hintOf returns a few words that tell a message from its neighbours.
func hintOf(m message) string {
	if m.Malformed {
		return "malformed"
	}
	if m.SRPID != 0 {
		return fmt.Sprint("SRP-ID ", m.SRPID)
	}
	switch decoded := m.decoded.(type) {
	case *rsvp.Message:
		if decoded.Error.Present {
			return fmt.Sprintf("error %d/%d", decoded.Error.Value.Code, decoded.Error.Value.Value)
		}
		for _, flow := range decoded.Flows {
			if flow.Label.Present && flow.Filter.LSPID.Value == m.LSPID && decoded.Type == rsvp.TypeResv {
				return fmt.Sprint("label ", flow.Label.Value)
			}
		}
		if m.Refresh {
			return "refresh"
		}
	case *ospf.Message:
		if decoded.Type == ospf.TypeUpdate && strings.Contains(strings.ToLower(string(decoded.AppendSummary(nil))), "grace") {
			return "grace-LSA"
		}
	}
	return ""
}
