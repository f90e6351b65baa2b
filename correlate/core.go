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
	// Skim returns a counter if it has no use for a timeline as it now is, which
	// is then not described, but counted there in place of where it was before.
	// accused says that a finding names it. It is not asked again about one that
	// it has taken.
	Skim(log *Log, accused bool) *int
}

// Tracker is one protocol's state machine. It may also be a MessageObserver,
// ConnectionObserver, ICMPObserver, LinkObserver, LSPObserver or Signalling.
type Tracker interface {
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
	trackers []*scheduled
	// observers and listeners are those among them that take messages and LSPNews.
	observers [protocols][]listener[MessageObserver]
	listeners []listener[LSPObserver]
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

// scheduled is a tracker with its answer to NextTimer.
type scheduled struct {
	Tracker
	due Time
}

// listener is a tracker in one of its further roles.
type listener[Role any] struct {
	*scheduled
	role Role
}

// coreState is the part of a Core that a checkpoint holds.
type coreState struct {
	Now       Time
	LastFrame FrameRef
	Issued    issued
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
		state:        coreState{Now: 1, View: newViewState(), Routers: newRouters()},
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
	for _, tracker := range trackers {
		s := &scheduled{tracker, Forever}
		c.trackers = append(c.trackers, s)
		if observer, ok := tracker.(MessageObserver); ok {
			for _, protocol := range observer.Protocols() {
				c.observers[protocol.index()] = append(c.observers[protocol.index()], listener[MessageObserver]{s, observer})
			}
		}
		if observer, ok := tracker.(LSPObserver); ok {
			c.listeners = append(c.listeners, listener[LSPObserver]{s, observer})
		}
	}
	c.rescheduleAll()
}

// Now returns the packet clock. It is never zero, so zero can mean "never".
func (c *Core) Now() Time { return c.state.Now }

// LastFrame returns the latest frame that a tracker was shown.
func (c *Core) LastFrame() FrameRef { return c.state.LastFrame }

// Reschedule must follow when a tracker sets a timer outside a call from the Core.
func (c *Core) Reschedule(tracker Tracker) {
	for _, s := range c.trackers {
		if s.Tracker == tracker {
			c.reschedule(s)
			return
		}
	}
}

func (c *Core) reschedule(s *scheduled) {
	s.due = s.NextTimer()
	c.nextTimer = min(c.nextTimer, s.due)
}

func (c *Core) rescheduleAll() {
	for _, s := range c.trackers {
		c.reschedule(s)
	}
}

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
		c.state.Now = to
	}
	for c.nextTimer < to {
		var tracker *scheduled
		if c.nextTimer, tracker = c.earliestTimer(); c.nextTimer < to {
			c.state.Now = max(c.nextTimer, c.state.Now)
			tracker.FireTimer()
			c.reschedule(tracker)
		}
	}
	c.state.Now = max(to, c.state.Now)
	if c.closedSinceSweep >= closedPerSweep {
		c.handOnClosed()
	}
}

func (c *Core) earliestTimer() (earliest Time, owner *scheduled) {
	earliest = Forever
	for _, s := range c.trackers {
		if s.due < earliest {
			earliest, owner = s.due, s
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
	for _, observer := range c.observers[event.Protocol.index()] {
		observer.role.Observe(event)
		if c.reschedule(observer.scheduled); event.Refresh {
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
		if observer, ok := tracker.Tracker.(Observer); ok {
			call(observer)
			c.reschedule(tracker)
		}
	}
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
