package pcep

import (
	"fmt"
	"time"

	"pathwitness/correlate"
)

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
		Absence: correlate.Unseen(own.Last, s.way(side)).Of("Keepalive", address, peer.Address.Addr()),
		Summary: fmt.Sprintf("%s sent %s nothing for longer than its own dead timer of %ds, while its peer was still heard.",
			address, peer.Address.Addr(), own.Open.DeadTimerSeconds),
	})
	if raised {
		t.core.Record(s, correlate.State{State: "dead_timer_expired", Router: address, Frames: []correlate.FrameRef{own.LastFrame}})
	}
}
