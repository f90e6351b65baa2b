package rsvp

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"pathwitness/correlate"
	"pathwitness/decoders/rsvp"
)

// promptTear is how soon a router passes a tear on. One that comes later may
// have another cause.
const promptTear = 5 * time.Second

type tearType string

const (
	tearNormal      tearType = ""
	tearConditional tearType = "conditional"
	tearRemote      tearType = "remote"
)

// tearSeen is a tear that a router sent or was sent.
type tearSeen struct {
	Router netip.Addr
	Time   correlate.Time
	Frame  correlate.FrameRef
	Type   tearType
}

// tear is a Conditional or Remote PathTear, and what its receiver did.
type tear struct {
	correlate.Log
	Key     tearKey
	Name    string
	Details tearDetails
	Frame   correlate.FrameRef
	// Proof shows the receiver's role, and PLRWay is how its PLR could have torn it too.
	Proof  []correlate.FrameRef
	PLR    netip.Addr
	PLRWay correlate.Direction
	// Ignored is the report that its receiver deleted the LSP, until the PLR's repair confirms it.
	Ignored *correlate.Report
	// Overtaken is set once the receiver has been sent another tear.
	Overtaken bool
}

type tearKey struct {
	correlate.LSPKey
	From netip.Addr `json:"from"`
	To   netip.Addr `json:"to"`
}

type tearDetails struct {
	Type tearType `json:"type"`
	// Expected is what RFC 9705 asks of the receiver, and Because says why.
	Expected correlate.Outcome `json:"expected"`
	Because  string            `json:"because"`
}

func (t *Tracker) pathTear(m *rsvp.Message, event *correlate.Event) {
	key := keyOf(&m.Session.Value, &m.SenderTemplate.Value)
	if !m.SenderTemplate.Present {
		// It then ends every LSP of the session that came over this hop (RFC 2205 §3.1.5).
		for _, l := range t.state.Sessions[sessionHash(key)] {
			if m.Status.Whole() && sameSession(&l.Key, &key) && l.hop(event.Sender, l.Key.Sender) != nil {
				t.tearDown(l, l.hop(event.Sender, l.Key.Sender), m, event)
			}
		}
		return
	}
	backup := travelsAsBackup(m, event)
	l := t.lookup(&key, backup)
	if l == nil {
		if l = t.create(key, backup); l == nil {
			return
		}
	}
	h := l.hop(event.Sender, key.Sender)
	if h == nil {
		if h = t.addHop(l, event.Sender, key.Sender, event.Link); h == nil {
			return
		}
	}
	t.tearDown(l, h, m, event)
}

// typeOf tells a Remote PathTear, which has no marker, by its addresses: it goes
// from the PLR's Node-ID straight to the merge point's (RFC 9705 §4.5).
func (t *Tracker) typeOf(h *hop, m *rsvp.Message, event *correlate.Event) tearType {
	if m.Conditions.Present && m.Conditions.Value.MergePoint {
		return tearConditional
	}
	if event.Src != event.Sender || h.Backup || h.Path.seen() && (event.Dst == m.Session.Value.Endpoint || t.same(h.To, event.Dst)) {
		return tearNormal
	}
	a := t.state.Adjacencies[correlate.PairOf(event.Src, event.Dst)]
	nodeIDs := t.core.Routers().IsID(event.Src) && t.core.Routers().IsID(event.Dst)
	if a != nil && (nodeIDs || a.Sides[0].SendTTL > 1 || a.Sides[1].SendTTL > 1) || nodeIDs && !event.RouterAlert && t.isCapable(event.Src) {
		return tearRemote
	}
	return tearNormal
}

func (t *Tracker) tearDown(l *lsp, h *hop, m *rsvp.Message, event *correlate.Event) {
	event.About = correlate.About{Timeline: l.ID, LSP: l.Key}
	now, kind := t.core.Now(), t.typeOf(h, m, event)
	if h.Torn != 0 && (now.Sub(h.Torn) < unsignalledLinger) && (kind != tearRemote || h.To == event.Dst) {
		t.tearRepeated(l, h, m, event)
		return
	}
	if kind == tearRemote || h.Backup && !h.To.IsValid() {
		h.To = event.Dst
	} else if !h.To.IsValid() {
		h.To = t.receiver(h)
	}
	if h.TearFrame, h.TearID = event.Frame, 0; m.MessageID.Present {
		h.TearID = idOf(m.MessageID.Value.Epoch, m.MessageID.Value.ID)
	}
	sent := tearSeen{h.From, now, event.Frame, kind}
	t.tornOnward(l, h, sent)
	if kind != tearNormal {
		t.openTear(l, h, kind, m, event)
	}
	fromHead := kind == tearNormal && t.isHeadTear(l, h)
	t.noteTear(l, sent, tearSeen{h.To, now, event.Frame, kind})
	t.tearHop(l, h)
	h.Retained = kind == tearConditional && t.mayMerge(h)
	t.reviewBy(l, now.Add(t.core.Timers(h.From).HoldOff))
	switch {
	case fromHead && l.HeadTear.Time == 0:
		l.HeadTear = sent
		l.InRepair = l.isRepairing()
		t.end(l, outcomeTornDown, h.From, event.Frames)
	case !l.IsOpen():
		t.core.Cite(l, event.Frames...)
	case kind != tearConditional && !slices.ContainsFunc(l.Hops, func(other *hop) bool { return other.live() && !other.Moved && !t.isUpstream(l, h, other) }):
		t.end(l, outcomeTornDown, h.From, event.Frames)
	default:
		t.hopTorn(l, h, kind, event.Frames)
	}
}

func (t *Tracker) hopTorn(l *lsp, h *hop, kind tearType, evidence []correlate.FrameRef) {
	state := correlate.State{State: "hop_torn", Router: t.name(h.From), Frames: evidence}
	if kind != tearNormal {
		state.State = string(kind) + "_tear"
	}
	t.core.Record(l, state)
	if r := t.repairBy(l, h.From); r != nil && h.Backup {
		t.endRepair(l, r, t.outcomeOfTornBackup(l, r), evidence)
	} else if r != nil && kind == tearRemote && r.IsOpen() {
		t.endRepair(l, r, "failed", evidence)
	}
}

// outcomeOfTornBackup tells a PLR that is back on the protected hop from one that gives up.
func (t *Tracker) outcomeOfTornBackup(l *lsp, r *repair) correlate.Outcome {
	if slices.ContainsFunc(l.Hops, func(h *hop) bool {
		return h.Path.Live && !h.Backup && t.same(h.From, r.Key.PLR) && h.Path.Last.Sub(r.Start) > time.Second
	}) {
		return "reverted"
	}
	return outcomeTornDown
}

// isHeadTear reports whether a tear is the head end's, ending the whole LSP. A
// head end also tears a path that it has left, or a backup that it no longer needs.
func (t *Tracker) isHeadTear(l *lsp, h *hop) bool {
	if h.Detour || !t.leavesHead(l, h) {
		return false
	}
	if !h.Moved && !h.Backup {
		return true
	}
	// Without the protected hop in view, the tear of a backup may be a reversion.
	if h.Backup && h.Path.seen() && !l.LeftHop && !slices.ContainsFunc(l.Hops, func(other *hop) bool { return !other.Backup && t.leavesHead(l, other) }) {
		return false
	}
	return !slices.ContainsFunc(l.Hops, func(other *hop) bool {
		inUse := other != h && other.Path.Live && !other.Moved && !other.Detour
		return inUse && t.leavesHead(l, other) && (t.same(other.From, h.From) || other.Path.Last > h.Path.First)
	})
}

// leavesHead reports whether the head end sends a hop's Path, going by its
// address or else by a recorded route that begins there.
func (t *Tracker) leavesHead(l *lsp, h *hop) bool {
	if t.same(h.From, l.Key.Sender) {
		return true
	}
	return h.Depth == 1 && !h.Backup && !t.core.Routers().Differ(h.From, l.Key.Sender) && t.isFirst(l, h)
}

func (t *Tracker) tearRepeated(l *lsp, h *hop, m *rsvp.Message, event *correlate.Event) {
	if id := m.MessageID.Value; m.MessageID.Present && id.AckDesired() && idOf(id.Epoch, id.ID) == h.TearID {
		t.resent(l, h.TearID, m.Type, h.To, h.Torn, h.TearFrame, event)
	}
	for _, pending := range l.Tears {
		if pending.IsOpen() && pending.Frame == h.TearFrame {
			t.core.Cite(pending, event.Frames...)
		}
	}
}

func (t *Tracker) tearHop(l *lsp, h *hop) {
	h.Torn, h.Suspect, h.Retained = t.core.Now(), nil, false
	h.Path.Live, h.Resv.Live, h.Path.TimedOut, h.Resv.TimedOut = false, false, false, false
	t.expireBy(l, h.Torn.Add(unsignalledLinger))
}

// noteTear remembers who has dropped the LSP, or been told to.
func (t *Tracker) noteTear(l *lsp, sent, received tearSeen) {
	l.TornBy = append(l.TornBy[max(len(l.TornBy)-maxPerHop, 0):], sent)
	t.core.ResolveAt(correlate.RuleRSVPStaleState, l.ID, sent.Router, sent.Frame)
	for _, h := range l.Hops {
		h.Retained = h.Retained && !t.same(h.To, sent.Router)
	}
	if !received.Router.IsValid() {
		return
	}
	l.TornAt = append(l.TornAt[max(len(l.TornAt)-maxPerHop, 0):], received)
	if received.Type != tearConditional {
		t.core.ResolveAt(correlate.RuleRSVPStaleState, l.ID, received.Router, received.Frame)
	}
	for _, pending := range l.Tears {
		pending.Overtaken = pending.Overtaken || pending.Frame != received.Frame && t.same(pending.Key.To, received.Router)
	}
}

func (t *Tracker) openTear(l *lsp, h *hop, kind tearType, m *rsvp.Message, event *correlate.Event) {
	if len(l.Tears) == maxPerHop {
		t.closeTear(l.Tears[0], "unknown")
		l.Tears = l.Tears[1:]
	}
	pending := &tear{Key: tearKey{l.Key, h.From, h.To}, Name: l.Name, Frame: event.Frame, Details: tearDetails{Type: kind}}
	t.expect(pending, h)
	l.Tears = append(l.Tears, pending)
	t.core.Open(pending, correlate.KindRSVPTear, l.ID.WithAddr(h.From))
	t.core.Record(pending, correlate.State{State: "sent", Router: t.name(h.From), Frames: event.Frames})
	event.About.Timeline = pending.ID
	if old := t.speakerOf(h.To); old != nil && !old.RIRSVP {
		t.core.Raise(correlate.Report{
			Rule: correlate.RuleRSVPTearToIncapable, Router: h.From, Timeline: pending.ID, Label: l.label(), Frames: frames(old.Frame, event.Frame),
			Summary: fmt.Sprintf("%s sent a %s for %s to %s, whose Hellos lack RI-RSVP.", t.name(h.From), pending.message(), l.label(), t.name(h.To)),
		})
	}
	if kind == tearRemote && m.SendTTL != 255 {
		t.reportTTL(pending.ID, pending.message(), "RFC 9705 §4.5", m, event)
	}
	for _, r := range l.Repairs {
		r.Proven = true
	}
	if pending.Details.Expected == "deleted" {
		t.suspectAfterTear(l, h, pending)
	}
}

// expect records what RFC 9705 §4.4.2 and §4.5 ask of the receiver.
func (t *Tracker) expect(pending *tear, h *hop) {
	offered, a := t.protectingNode(h)
	sender, d := t.speakerOf(h.From), &pending.Details
	switch {
	case d.Type == tearRemote:
		d.Expected, d.Because = "deleted", "a Remote PathTear tells the merge point to delete the LSP (RFC 9705 §4.5)"
	case sender != nil && !sender.RIRSVP:
		d.Expected, d.Because = "deleted", "its sender has not advertised RI-RSVP, so it counts as a normal tear (RFC 9705 §4.4.2)"
	case a != nil:
		plr := t.sideOf(a, offered.PLR)
		d.Expected, d.Because = "retained", fmt.Sprintf("the receiver is the node-protecting merge point of %s (RFC 9705 §4.4.2)", offered.PLR)
		pending.Proof, pending.PLR = frames(h.Path.Frame, a.Sides[0].Frame, a.Sides[1].Frame), offered.PLR
		pending.PLRWay = correlate.From(a.Sides[plr].Link, a.address(plr))
	case h.To.IsValid() && !t.mayMerge(h):
		d.Expected, d.Because = "deleted", "the Path that it received made the receiver no merge point (RFC 9705 §4.4.2)"
	default:
		d.Expected, d.Because = "unknown", "the frames do not prove whether the receiver is a node-protecting merge point"
	}
}

// tornOnward judges the tears that the sender of this one had been sent.
func (t *Tracker) tornOnward(l *lsp, onward *hop, sent tearSeen) {
	for _, pending := range l.Tears {
		received, since := l.hop(pending.Key.From, l.Key.Sender), sent.Time.Sub(pending.Start)
		if !t.same(pending.Key.To, sent.Router) && (received == nil || !t.follows(received, onward)) {
			continue
		}
		// A refresh may cross the tear, and so look like keeping the LSP.
		if !pending.IsOpen() && (pending.Outcome != "retained" || since > time.Second) || pending.Overtaken && pending.Details.Type == tearConditional {
			continue
		}
		if !pending.Key.To.IsValid() {
			pending.Key.To = sent.Router
		}
		t.core.Record(pending, correlate.State{State: "torn_onward", Router: t.name(sent.Router), Frames: frames(sent.Frame)})
		t.core.Close(pending, "deleted")
		if pending.Details.Type == tearConditional {
			t.judgeDeletion(l, pending, sent)
		}
	}
}

func (t *Tracker) judgeDeletion(l *lsp, pending *tear, sent tearSeen) {
	router := t.name(sent.Router)
	report := correlate.Report{Router: sent.Router, Timeline: pending.ID, Label: l.label(), Frames: frames(pending.Frame, sent.Frame)}
	if sent.Type == tearConditional && t.isCapable(sent.Router) {
		report.Rule = correlate.RuleRSVPConditionalTearPropagated
		report.Summary = fmt.Sprintf("%s passed the Conditional PathTear for %s on with its CONDITIONS object, where it must send a normal one.", router, l.label())
		t.core.Raise(report)
	}
	// Without its PLR, or after the head end's tear, a merge point is right to delete.
	if a := t.adjacencyOf(pending.PLR, sent.Router); pending.Details.Expected != "retained" || a == nil || !a.IsOpen() || l.HeadTear.Time != 0 {
		return
	}
	report.Rule, report.Frames = correlate.RuleRSVPConditionalTearIgnored, append(report.Frames, pending.Proof...)
	report.Absence = correlate.Unseen(pending.Start.Add(-time.Second), pending.PLRWay)
	report.Summary = fmt.Sprintf("%s is the node-protecting merge point of %s, yet it deleted %s on the Conditional PathTear from %s.",
		router, pending.PLR, l.label(), t.name(pending.Key.From))
	if sent.Time.Sub(pending.Start) > promptTear {
		report.Doubt = "Its tear came some seconds later, and may have had another cause."
	}
	t.core.Raise(report)
	pending.Ignored = &report
	for _, h := range l.Hops {
		if h.Backup && h.Path.Live {
			t.confirmIgnored(l, h)
		}
	}
}

// confirmIgnored takes a PLR's backup Path as proof that it sent no Remote
// PathTear, which would have excused its merge point.
func (t *Tracker) confirmIgnored(l *lsp, backup *hop) {
	for _, pending := range l.Tears {
		if report := pending.Ignored; report != nil && t.same(pending.PLR, backup.From) {
			pending.Ignored, report.Absence, report.Frames = nil, nil, append(report.Frames, backup.Path.Frame)
			t.core.Raise(*report)
		}
	}
}

// keptAlive notes that a router refreshes an LSP that it was sent a tear for.
func (t *Tracker) keptAlive(l *lsp, router netip.Addr, frame correlate.FrameRef) {
	for _, pending := range l.Tears {
		if pending.IsOpen() && t.same(pending.Key.To, router) {
			t.core.Record(pending, correlate.State{State: "kept_alive", Router: t.name(router), Frames: frames(frame)})
			t.core.Close(pending, "retained")
		}
	}
}

func (t *Tracker) reviewTears(l *lsp) {
	l.Tears = slices.DeleteFunc(l.Tears, func(pending *tear) bool {
		over := t.heldOff(l, pending.Start, pending.Key.To)
		if over {
			t.closeTear(pending, "unknown")
		}
		return over
	})
}

func (t *Tracker) closeTear(pending *tear, outcome correlate.Outcome) {
	if pending.IsOpen() {
		t.core.Close(pending, outcome)
	}
}

func (p *tear) message() string {
	if p.Details.Type == tearRemote {
		return "Remote PathTear"
	}
	return "Conditional PathTear"
}

// Describe implements correlate.Recorded.
func (p *tear) Describe(routers *correlate.Routers) correlate.Description {
	key := tearKey{p.Key.LSPKey, routers.Name(p.Key.From), routers.Name(p.Key.To)}
	title := fmt.Sprintf("%s for %s from %s", p.message(), key.Label(p.Name), key.From)
	if key.To.IsValid() {
		title += " to " + key.To.String()
	}
	return correlate.Description{
		Key: key, Details: p.Details, Title: title, Summary: fmt.Sprintf("expected %s: %s", p.Details.Expected, p.Details.Because),
		Routers: []netip.Addr{key.From, key.To}, Name: p.Name, LSP: key.LSPKey,
	}
}
