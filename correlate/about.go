package correlate

// About says what a message concerns. Trackers fill it in, so that stored
// messages can be found by LSP and by timeline.
type About struct {
	Timeline ID
	LSP      LSPKey
	SRPID    uint32
}

// Name returns the protocol's name as people write it.
func (p Protocol) Name() string {
	switch p {
	case PCEP:
		return "PCEP"
	case RSVP:
		return "RSVP"
	case OSPF:
		return "OSPF"
	case ISIS:
		return "IS-IS"
	case LSPPing:
		return "LSP ping"
	}
	return string(p)
}
