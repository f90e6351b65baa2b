package pcep

import (
	"fmt"
	"net/netip"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/pcep"
)

const (
	// failedAttempts in a row are a session that cannot be opened.
	failedAttempts = 3
	// replacedWait is how long a session may be silent beside its successor.
	replacedWait = 2 * time.Minute
	peersLinger  = time.Hour
)

type session struct {
	correlate.Log
	Connection correlate.ConnectionID
	// Ends holds the two speakers, and PCC says which is the PCC. That is a
	// guess until RolesKnown.
	Ends       [2]speaker
	PCC        int
	RolesKnown bool
	Up         bool
	// Gap is set once bytes of either direction were lost.
	Gap         bool
	SYN         correlate.FrameRef
	CloseReason pcep.CloseReason
	Sync        synchronisation

	Requests map[uint32]*request
	// Queued lists the SRP-IDs that wait, for each PLSP-ID, as they were sent.
	Queued       map[uint32][]uint32
	Computations map[uint32]*computation
	LSPs         map[uint32]correlate.ID
	// Signalling gives the LSP of each answered request that is its LSP's last.
	Signalling map[uint32]correlate.ID
	// DeletedAll is when the PCE last asked to delete all of its LSPs.
	DeletedAll correlate.Time
}

type speaker struct {
	Address   netip.AddrPort
	Open      *terms
	Keepalive bool
	Last      correlate.Time
	LastFrame correlate.FrameRef
	// Overdue is set once its dead timer has run out, and Accused once that was reported.
	Overdue, Accused bool
}

// terms are what a speaker's Open proposed.
type terms struct {
	Frame            correlate.FrameRef `json:"-"`
	Cut              bool               `json:"-"`
	KeepaliveSeconds uint8              `json:"keepalive_seconds"`
	DeadTimerSeconds uint8              `json:"dead_timer_seconds"`
	Stateful         bool               `json:"stateful"`
	pcep.StatefulCapability
	SegmentRouting bool   `json:"segment_routing"`
	DBVersion      uint64 `json:"lsp_db_version,omitempty"`
}

// peers is what outlives the sessions of two speakers.
type peers struct {
	Current  correlate.ConnectionID
	Failures int
	Frames   []correlate.FrameRef
	Last     correlate.Time
}

func (s *session) pcc() netip.Addr { return s.Ends[s.PCC].Address.Addr() }
func (s *session) pce() netip.Addr { return s.Ends[1-s.PCC].Address.Addr() }

func (s *session) pair() correlate.Pair { return correlate.PairOf(s.pcc(), s.pce()) }

func (s *session) side(sender netip.AddrPort) int {
	if s.Ends[0].Address == sender {
		return 0
	}
	return 1
}

// aboutSpeaker names one speaker's part in all sessions of the pair.
func (s *session) aboutSpeaker(side int) correlate.ID {
	return s.aboutPair().WithAddr(s.Ends[side].Address.Addr())
}

func (s *session) aboutPair() correlate.ID { return correlate.ID(0).WithPair(s.pair()) }

func (t *Tracker) connection(id correlate.ConnectionID, src, dst netip.AddrPort) *session {
	s := t.state.Sessions[id]
	if s == nil {
		s = &session{
			Connection: id, Ends: [2]speaker{{Address: src}, {Address: dst}},
			Requests: make(map[uint32]*request), Queued: make(map[uint32][]uint32),
			Computations: make(map[uint32]*computation), LSPs: make(map[uint32]correlate.ID), Signalling: make(map[uint32]correlate.ID),
		}
		if src.Port() == pcep.Port && dst.Port() != pcep.Port {
			s.PCC = 1
		}
		t.state.Sessions[id] = s
	}
	return s
}

// sessionOf begins the timeline with a connection's first message.
func (t *Tracker) sessionOf(event *correlate.Event) (s *session, side int) {
	src := netip.AddrPortFrom(event.Src, event.SrcPort)
	s = t.connection(event.Connection, src, netip.AddrPortFrom(event.Dst, event.DstPort))
	if s.ID == 0 {
		t.core.Open(s, correlate.KindPCEPSession, s.aboutPair())
		if s.SYN != 0 {
			t.core.Enter(s, "connected", s.SYN)
		}
	}
	return s, s.side(src)
}

// heard notes any message: each counts as a Keepalive (RFC 5440 §6.3).
func (t *Tracker) heard(s *session, side int, m *pcep.Message, event *correlate.Event) {
	own, peer := &s.Ends[side], &s.Ends[1-side]
	own.Last, own.LastFrame = t.core.Now(), event.Frame
	if own.Overdue {
		own.Overdue, own.Accused = false, false
		t.core.Resolve(correlate.RulePCEPDeadTimerExpired, s.aboutSpeaker(side), event.Frames...)
		t.checkDeadTimer(s, side)
	}
	if peer.Overdue && m.Type != pcep.TypeClose {
		t.accuseSilent(s, 1-side)
	}
	switch m.Type {
	case pcep.TypePCReq, pcep.TypePCRpt:
		t.learnPCC(s, side)
	case pcep.TypePCRep, pcep.TypePCUpd, pcep.TypePCInitiate:
		t.learnPCC(s, 1-side)
	case pcep.TypeKeepalive:
		// It accepts the peer's Open; without the start, it shows a session that is up.
		if own.Keepalive = true; !peer.Keepalive && (own.Open != nil || s.SYN != 0) {
			return
		}
	default:
		return
	}
	if !s.Up {
		t.comeUp(s, event)
	}
}

func (t *Tracker) learnPCC(s *session, side int) {
	if !s.RolesKnown {
		s.PCC, s.RolesKnown = side, true
		t.core.Changed(s)
	}
}

func (t *Tracker) open(s *session, side int, m *pcep.Message, event *correlate.Event) {
	if !m.Open.Present {
		return
	}
	open := &m.Open.Value
	proposed := &terms{
		Frame: event.Frame, Cut: !m.Status.Whole(), KeepaliveSeconds: open.Keepalive, DeadTimerSeconds: open.DeadTimer, Stateful: open.Stateful.Present,
		StatefulCapability: open.Stateful.Value, SegmentRouting: open.SR.Present, DBVersion: open.DBVersion.Value,
	}
	for _, setup := range open.PathSetupTypes {
		proposed.SegmentRouting = proposed.SegmentRouting || setup.Type == pcep.SetupSR
	}
	s.Ends[side].Open, s.Gap = proposed, s.Gap || !m.Status.Whole()
	t.core.Record(s, correlate.State{State: "open_sent", Router: event.Src, Frames: event.Frames})
}

func (t *Tracker) comeUp(s *session, event *correlate.Event) {
	s.Up = true
	t.core.Enter(s, "up", event.Frames...)
	t.core.Resolve(correlate.RulePCEPSessionLost, s.aboutPair(), event.Frames...)
	for side := range s.Ends {
		t.core.Resolve(correlate.RulePCEPDeadTimerExpired, s.aboutSpeaker(side), event.Frames...)
		t.checkDeadTimer(s, side)
	}
	if p := t.peersOf(s); p != nil {
		if old := t.state.Sessions[p.Current]; old != nil && old.IsOpen() {
			t.state.Timers.Set(t.core.Now().Add(replacedWait), timer{Kind: timerReplaced, Connection: old.Connection})
		}
		p.Current, p.Failures, p.Frames = s.Connection, 0, nil
	}
	t.carryOver(s, event)
}

func (t *Tracker) peersOf(s *session) *peers {
	p := t.state.Peers[s.pair()]
	if p == nil {
		if !t.core.Admit("pairs of PCEP speakers", len(t.state.Peers), MaxPeers) {
			return nil
		}
		p = &peers{}
		t.state.Peers[s.pair()] = p
		t.state.Timers.Set(t.core.Now().Add(peersLinger), timer{Kind: timerPeers, Peers: new(s.pair())})
	}
	p.Last = t.core.Now()
	return p
}

func (t *Tracker) agePeers(pair correlate.Pair) {
	p := t.state.Peers[pair]
	if t.state.Sessions[p.Current] == nil && t.core.Now().Sub(p.Last) >= peersLinger {
		delete(t.state.Peers, pair)
		return
	}
	t.state.Timers.Set(t.core.Now().Add(peersLinger), timer{Kind: timerPeers, Peers: &pair})
}

// checkReplaced ends a session whose end the capture did not show.
func (t *Tracker) checkReplaced(s *session) {
	if t.core.Now().Sub(max(s.Ends[0].Last, s.Ends[1].Last)) >= replacedWait {
		t.end(s, "dropped", correlate.State{State: "replaced", Frames: []correlate.FrameRef{s.Ends[0].LastFrame, s.Ends[1].LastFrame}})
	}
}

// checkDeadTimer applies the dead timer of a speaker's own Open (RFC 5440 §7.3).
func (t *Tracker) checkDeadTimer(s *session, side int) {
	own := &s.Ends[side]
	if own.Open == nil || own.Open.KeepaliveSeconds == 0 || own.Open.DeadTimerSeconds == 0 {
		return
	}
	if due := own.Last.Add(time.Duration(own.Open.DeadTimerSeconds) * time.Second); due > t.core.Now() {
		t.state.Timers.Set(due, timer{Kind: timerDead, Connection: s.Connection, Number: uint32(side)})
		return
	}
	// The peer's message just after its last proves little; a later one will call again.
	if own.Overdue = true; s.Ends[1-side].Last.Sub(own.Last) > time.Second {
		t.accuseSilent(s, side)
	}
}

func (t *Tracker) accuseSilent(s *session, side int) {
	own, peer := &s.Ends[side], &s.Ends[1-side]
	if own.Accused {
		return
	}
	address := own.Address.Addr()
	own.Accused = true
	raised := t.core.Raise(correlate.Report{
		Rule: correlate.RulePCEPDeadTimerExpired, Router: address, Timeline: s.ID, About: s.aboutSpeaker(side), Cause: s.ID,
		Frames:  []correlate.FrameRef{own.Open.Frame, own.LastFrame, peer.LastFrame},
		Absence: correlate.Unseen(own.Last, from(address)).Of("Keepalive", address, peer.Address.Addr()),
		Summary: fmt.Sprintf("%s sent %s nothing for longer than its own dead timer of %ds, while its peer was still heard.",
			address, peer.Address.Addr(), own.Open.DeadTimerSeconds),
	})
	if raised {
		t.core.Record(s, correlate.State{State: "dead_timer_expired", Router: address, Frames: []correlate.FrameRef{own.LastFrame}})
	}
}

func (t *Tracker) close(s *session, side int, m *pcep.Message, event *correlate.Event) {
	state := correlate.State{State: "closed", Router: event.Src, Frames: event.Frames}
	if m.Close.Present {
		s.CloseReason, state.Note = m.Close.Value.Reason, m.Close.Value.ReasonName
	}
	if s.CloseReason == pcep.CloseDeadTimer {
		t.core.Raise(correlate.Report{
			Rule: correlate.RulePCEPDeadTimerExpired, Router: event.Dst, Timeline: s.ID, About: s.aboutSpeaker(1 - side), Cause: s.ID,
			Frames:  join(event, s.Ends[1-side].LastFrame),
			Summary: fmt.Sprintf("%s closed the session because %s stayed silent past its dead timer.", event.Src, event.Dst),
		})
	}
	t.end(s, "closed", state)
}

// ObserveConnection implements correlate.ConnectionObserver.
func (t *Tracker) ObserveConnection(event *correlate.ConnectionEvent) {
	s := t.connection(event.Connection, event.Src, event.Dst)
	side := s.side(event.Src)
	switch event.Change {
	case correlate.ConnectionAttempted:
		s.SYN = event.Frame
	case correlate.ConnectionEstablished:
	case correlate.ConnectionGap:
		s.Gap, s.Sync.Whole, s.Ends[side].Last = true, false, t.core.Now()
		if s.IsOpen() {
			t.core.Record(s, correlate.State{State: "capture_gap", Router: event.Src.Addr(), Frames: []correlate.FrameRef{event.Frame}})
		}
	case correlate.ConnectionEncrypted:
		s.Gap, s.SYN = true, 0
	default:
		t.disconnect(s, event)
		// A FIN's peer may still send, and must not begin a new session by that.
		if event.Change != correlate.ConnectionFinished {
			delete(t.state.Sessions, s.Connection)
		}
	}
}

func (t *Tracker) disconnect(s *session, event *correlate.ConnectionEvent) {
	state := correlate.State{State: "dropped", Router: event.Src.Addr(), Frames: []correlate.FrameRef{event.Frame}}
	switch event.Change {
	case correlate.ConnectionFinished:
		state.Note = "TCP FIN without Close"
	case correlate.ConnectionReset:
		state.Note = "TCP reset"
	case correlate.ConnectionReplaced:
		state.Note = "a new connection took its place"
	default:
		state.Note, state.Router = "no longer seen", netip.Addr{}
	}
	if s.ID == 0 && s.SYN != 0 && !s.Gap {
		t.countFailure(s, s.SYN, event.Frame)
		s.SYN = 0
	}
	if !s.IsOpen() {
		return
	}
	if waiting := len(s.Requests) + len(s.Computations); len(s.LSPs)+waiting > 0 && state.Router.IsValid() {
		t.core.Raise(correlate.Report{
			Rule: correlate.RulePCEPSessionLost, Router: state.Router, Timeline: s.ID, About: s.aboutPair(), Cause: s.aboutPair(), Frames: state.Frames,
			Absence: correlate.Unseen(t.core.Now(), from(s.pcc()), from(s.pce())).Of("Close", event.Src.Addr(), event.Dst.Addr()),
			Summary: fmt.Sprintf("%s ended its session with %s without a Close (%s), while it held %d LSPs and %d open requests.",
				event.Src.Addr(), event.Dst.Addr(), state.Note, len(s.LSPs), waiting),
		})
	}
	t.end(s, "dropped", state)
}

func (t *Tracker) end(s *session, outcome correlate.Outcome, last correlate.State) {
	// Without the start, a gap or the other direction, we cannot say that it never came up.
	sawStart := s.SYN != 0 || s.Ends[0].Open != nil || s.Ends[1].Open != nil
	accepted := s.Ends[0].Keepalive || s.Ends[1].Keepalive
	bothSeen := t.core.View().Shows(from(s.pcc())) && t.core.View().Shows(from(s.pce()))
	if !s.Up && sawStart && (!accepted || bothSeen && !s.Gap) {
		outcome = "failed"
		t.countFailure(s, last.Frames...)
	}
	t.core.Record(s, last)
	t.core.Close(s, outcome)
	t.core.Resolve(correlate.RulePCEPSyncIncomplete, s.ID, last.Frames...)
	for _, r := range correlate.InOrder(s.Requests) {
		t.settle(s, r, "aborted", last.Frames)
	}
	for _, c := range correlate.InOrder(s.Computations) {
		t.conclude(s, c, "aborted", "", last.Frames)
	}
	for _, id := range correlate.InOrder(s.LSPs) {
		t.detach(s, t.state.LSPs[id], last.Frames)
	}
	clear(s.LSPs)
}

func (t *Tracker) countFailure(s *session, frames ...correlate.FrameRef) {
	p := t.peersOf(s)
	if p == nil {
		return
	}
	if current := t.state.Sessions[p.Current]; current != nil && current != s && current.IsOpen() {
		return // a second connection beside a live session is refused by design
	}
	if p.Failures++; p.Failures <= failedAttempts {
		p.Frames = append(p.Frames, frames...)
	}
	if p.Failures >= failedAttempts {
		t.core.Raise(correlate.Report{
			Rule: correlate.RulePCEPSessionLost, Router: s.pce(), Timeline: s.ID, About: s.aboutPair(), Cause: s.aboutPair(),
			Frames: p.Frames, Reference: "RFC 5440 §6.2", Absence: correlate.Unseen(t.core.Now(), from(s.pcc()), from(s.pce())),
			Summary: fmt.Sprintf("%d attempts in a row by %s to open a session with %s failed.", p.Failures, s.pcc(), s.pce()),
		})
	}
}

// Speakers is the part of a key that names a session. Checkpoints need it exported.
type Speakers struct {
	PCC netip.Addr `json:"pcc"`
	PCE netip.Addr `json:"pce"`
}

func (s *session) key() Speakers { return Speakers{s.pcc(), s.pce()} }

type sessionDetails struct {
	CloseReason     pcep.CloseReason `json:"close_reason,omitempty"`
	CloseReasonName string           `json:"close_reason_name,omitempty"`
	// RolesKnown is unset while no message has shown which end is the PCC.
	RolesKnown bool   `json:"roles_known"`
	PCC        *terms `json:"pcc_open,omitempty"`
	PCE        *terms `json:"pce_open,omitempty"`
}

// Describe implements correlate.Recorded.
func (s *session) Describe(*correlate.Routers) correlate.Description {
	details := sessionDetails{CloseReason: s.CloseReason, RolesKnown: s.RolesKnown, PCC: s.Ends[s.PCC].Open, PCE: s.Ends[1-s.PCC].Open}
	description := correlate.Description{
		Key: s.key(), Title: fmt.Sprintf("PCC %s with PCE %s", s.pcc(), s.pce()), Routers: []netip.Addr{s.pcc(), s.pce()},
	}
	if s.CloseReason != 0 {
		details.CloseReasonName = s.CloseReason.String()
	}
	if last := len(s.States) - 1; last >= 0 {
		description.Summary = s.States[last].Note
	}
	description.Details = details
	return description
}
