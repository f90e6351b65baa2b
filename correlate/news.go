package correlate

import "net/netip"

// LSPStatus is what one protocol has just shown about an LSP.
type LSPStatus uint8

// The statuses.
const (
	// LSPSignalling: RSVP has a Path and no Resv yet, or PCEP says going up.
	LSPSignalling LSPStatus = iota + 1
	// LSPUp: RSVP has its Resv, or PCEP says up or active. It is told again
	// when the path changes or a repair ends.
	LSPUp
	// LSPRepairing: RSVP has it on a bypass or detour.
	LSPRepairing
	// LSPDown: RSVP lost its Resv while Paths go on, or PCEP says down.
	LSPDown
	// LSPRemoved: RSVP's timeline ended, or PCEP reported the instance removed.
	LSPRemoved
	// LSPUnknown: the protocol can no longer tell, as when a PCEP session ends
	// or has a gap.
	LSPUnknown
	// LSPProbeAnswered: the egress answered an echo request without error.
	LSPProbeAnswered
	// LSPProbeFailed: an echo reply had an error code.
	LSPProbeFailed
	// LSPProbeLost: an echo request meant for the egress had no reply.
	LSPProbeLost
)

// LSPNews is how trackers, which do not import each other, share what they
// learn about an LSP. It is told on a change, never on a mere refresh, and is
// valid only during the call.
type LSPNews struct {
	Source   Protocol
	Status   LSPStatus
	Key      LSPKey
	Name     string
	Timeline ID
	Frames   []FrameRef
	// Direction is the way that the source's next word on this LSP will come.
	Direction Direction
	// Path is RSVP's recorded route from head to tail, or the path that the
	// PCE asked for if all of its hops are strict addresses.
	Path []netip.Addr
	// Router and Reason say who failed a probe, and the return code in words.
	Router netip.Addr
	Reason string
}

// LSPObserver is a tracker that listens to LSPNews.
type LSPObserver interface{ ObserveLSP(*LSPNews) }

// Tell gives news to the trackers that listen.
func (c *Core) Tell(news *LSPNews) {
	for _, tracker := range c.trackers {
		if observer, ok := tracker.(LSPObserver); ok {
			observer.ObserveLSP(news)
		}
	}
}

// Signalling is the tracker that holds RSVP's soft state.
type Signalling interface {
	// LastRefresh returns the latest Path or Srefresh for a live LSP, on the
	// hop nearest its head end that the capture shows.
	LastRefresh(LSPKey) (at Time, frame FrameRef, ok bool)
}

// LastRefresh asks the tracker that is a Signalling.
func (c *Core) LastRefresh(key LSPKey) (at Time, frame FrameRef, ok bool) {
	for _, tracker := range c.trackers {
		if signalling, is := tracker.(Signalling); is {
			return signalling.LastRefresh(key)
		}
	}
	return 0, 0, false
}
