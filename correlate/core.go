// Package correlate is the core that every protocol's state machine stands on:
// the packet clock, timers, timelines, findings with their evidence, the shared
// record of what the capture could see, and the rule catalogue.
//
// A Core is fed frames and events in time order and hands timelines and
// findings to a Sink. It reads no wall clock and does no I/O, so the same
// input gives the same output. It is not safe for concurrent use.
package correlate

import "time"

// Sink receives timelines and findings, and owns what it is given. One that
// changes is handed on again under the same ID and replaces the earlier one,
// except that a timeline's states add up: see Timeline.FirstState.
type Sink interface {
	Timeline(*Timeline)
	Finding(*Finding)
}

// Skimmer is a Sink that wants only some timelines.
type Skimmer interface {
	Sink
	// Skim reports true if it has no use for a timeline as it now is, which is
	// then not described. before is its outcome when it was last skimmed, if it
	// was, and accused says that a finding names it. It is not asked again about
	// one that it has taken.
	Skim(log *Log, before Outcome, accused bool) bool
}

// Tracker is one protocol's state machine. It may also be a
// ConnectionObserver, ICMPObserver, LinkObserver, LSPObserver or Signalling.
type Tracker interface {
	// Observe is given every message but mirror duplicates, of all protocols.
	Observe(*Event)
	// NextTimer returns when the earliest timer is due, or Forever.
	NextTimer() Time
	// FireTimer takes that timer off its queue and acts on it. Core.Now is
	// the time at which it was due.
	FireTimer()
	// State returns a name, and a pointer to everything that the tracker
	// remembers. That is plain data which encoding/gob saves whole: exported
	// fields, and no functions, interfaces, or two pointers to one thing.
	State() (name string, data any)
}

// maxClockSlip is how far a timestamp may run backwards and be taken for
// disorder, which the clock waits out. Beyond it the capture's clock was set.
const maxClockSlip = time.Minute

// Core joins the trackers and holds what they share.
type Core struct {
	settings Settings
	sink     Sink
	rules    map[RuleID]Rule
	// skimmer is the sink if that is one, and accused is kept only then.
	skimmer  Skimmer
	accused  map[ID]bool
	trackers []Tracker
	// listeners are those among them that are an LSPObserver.
	listeners []lspListener
	state     coreState

	// nextTimer is no later than the earliest timer.
	nextTimer Time
	// skipping is set while timers fire in a time that nobody watched.
	skipping bool
	// changed lists the timelines that the sink has not seen as they are.
	changed []Recorded
	// closedSinceSweep counts the finished ones among them.
	closedSinceSweep int
	findingIndex     findingIndex
}

// coreState is the part of a Core that a checkpoint holds.
type coreState struct {
	Now       Time
	LastFrame FrameRef
	// IssuedNow counts the IDs made at the present instant, by their seed.
	IssuedNow map[ID]uint64
	View      viewState
	Routers   Routers
	Findings  []*findingRecord
}

// NewCore returns a Core without trackers.
func NewCore(settings Settings, sink Sink) *Core {
	core := &Core{
		settings:     settings,
		sink:         sink,
		rules:        make(map[RuleID]Rule),
		nextTimer:    Forever,
		findingIndex: newFindingIndex(),
		state: coreState{
			Now:       1,
			IssuedNow: make(map[ID]uint64),
			View:      newViewState(),
			Routers:   newRouters(),
		},
	}
	if skimmer, ok := sink.(Skimmer); ok {
		core.skimmer, core.accused = skimmer, make(map[ID]bool)
	}
	for _, rule := range Catalogue() {
		core.rules[rule.ID] = rule
	}
	return core
}

// Add appends trackers. They see each event in the order of adding.
func (c *Core) Add(trackers ...Tracker) {
	c.trackers = append(c.trackers, trackers...)
	for _, tracker := range trackers {
		if observer, ok := tracker.(LSPObserver); ok {
			c.listeners = append(c.listeners, lspListener{tracker, observer})
		}
	}
}

// Now returns the packet clock. It is never zero, so zero can mean "never".
func (c *Core) Now() Time { return c.state.Now }

// LastFrame returns the latest frame that a tracker was shown.
func (c *Core) LastFrame() FrameRef { return c.state.LastFrame }

// Reschedule must follow the setting of a timer outside a call from the Core.
func (c *Core) Reschedule() { c.nextTimer, _ = c.earliestTimer() }

// RescheduleFor is Reschedule after a call to one tracker.
func (c *Core) RescheduleFor(tracker Tracker) { c.nextTimer = min(c.nextTimer, tracker.NextTimer()) }

// Skip moves the clock over a time in which nothing was watched. The timers
// due in it fire, but nobody is accused of a message missing then.
func (c *Core) Skip(to Time) {
	if to == c.state.Now {
		return
	}
	c.View().NoteBlind(c.state.Now, max(to, c.state.Now))
	c.skipping = true
	c.Advance(to)
	c.skipping = false
}

// Settings returns the settings in force.
func (c *Core) Settings() *Settings { return &c.settings }

// Configure replaces the settings. Timers that are running keep their time.
func (c *Core) Configure(settings Settings) { c.settings = settings }

// View returns the record of what the capture could see.
func (c *Core) View() View { return View{core: c, state: &c.state.View} }

// Routers returns the directory that joins addresses to routers.
func (c *Core) Routers() *Routers { return &c.state.Routers }

// Frame moves the clock to a frame and records that its link was alive. Every
// frame comes here, skipped ones too, ahead of the events that it gives.
func (c *Core) Frame(at Time, link LinkID, station Station) {
	// The view learns first: this frame shows that the mirror still worked
	// when the timers ahead of it ran out.
	c.View().sawFrame(max(at, 1), link, station)
	c.Advance(at)
}

// Advance moves the clock and fires the timers due before that time.
func (c *Core) Advance(to Time) {
	to = min(max(to, 1), Forever-1)
	if c.state.Now.Sub(to) > maxClockSlip {
		c.View().NoteBlind(to, to)
		c.setClock(to)
	}
	for c.nextTimer < to {
		if due, tracker := c.earliestTimer(); due < to {
			c.setClock(max(due, c.state.Now))
			tracker.FireTimer()
		}
		c.nextTimer, _ = c.earliestTimer()
	}
	c.setClock(max(to, c.state.Now))
	if c.closedSinceSweep >= closedPerSweep {
		c.handOnClosed()
	}
}

func (c *Core) setClock(to Time) {
	if to != c.state.Now && len(c.state.IssuedNow) > 0 {
		// Clearing costs a map's greatest size, so a large one is let go.
		if len(c.state.IssuedNow) > 8 {
			c.state.IssuedNow = make(map[ID]uint64)
		}
		clear(c.state.IssuedNow)
	}
	c.state.Now = to
}

func (c *Core) earliestTimer() (Time, Tracker) {
	earliest, owner := Forever, Tracker(nil)
	for _, tracker := range c.trackers {
		if due := tracker.NextTimer(); due < earliest {
			earliest, owner = due, tracker
		}
	}
	return earliest, owner
}

// Hear records who sent a message, and shows it to no tracker.
func (c *Core) Hear(event *Event) {
	c.state.LastFrame = event.Frame
	c.View().heardMessage(event)
}

// Observe records who sent a message and gives it to the trackers.
func (c *Core) Observe(event *Event) {
	c.Hear(event)
	for _, tracker := range c.trackers {
		tracker.Observe(event)
		if c.RescheduleFor(tracker); event.Refresh {
			return
		}
	}
}

// ObserveConnection gives news of a TCP connection to the trackers.
func (c *Core) ObserveConnection(event *ConnectionEvent) {
	c.state.LastFrame = event.Frame
	notify(c, func(observer ConnectionObserver) { observer.ObserveConnection(event) })
}

// ObserveICMP gives an ICMP error to the trackers.
func (c *Core) ObserveICMP(event *ICMPError) {
	c.state.LastFrame = event.Frame
	notify(c, func(observer ICMPObserver) { observer.ObserveICMP(event) })
}

// JoinLinks records that what was known as from is the link into.
func (c *Core) JoinLinks(from, into LinkID) {
	if from, into = c.View().Link(from), c.View().Link(into); from != into {
		c.View().join(from, into)
		notify(c, func(observer LinkObserver) { observer.JoinLinks(from, into) })
	}
}

// notify calls the trackers that are an Observer, which may set timers.
func notify[Observer any](c *Core, call func(Observer)) {
	for _, tracker := range c.trackers {
		if observer, ok := tracker.(Observer); ok {
			call(observer)
		}
	}
	c.nextTimer, _ = c.earliestTimer()
}

// Flush hands on every timeline and finding that has changed. Call it at the
// end of a file, and regularly on live input. It fires no timer: what is
// unfinished stays open.
func (c *Core) Flush() {
	for _, recorded := range c.changed {
		recorded.log().listed = false
		c.handOn(recorded)
	}
	clear(c.changed)
	c.changed, c.closedSinceSweep = c.changed[:0], 0
	c.flushFindings()
}
