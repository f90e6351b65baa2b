package correlate

import "slices"

const (
	// maxUnsentStates is how many states a timeline gathers before they are
	// handed on and leave memory. It may have any number in all.
	maxUnsentStates = 256
	// MaxFramesCited bounds the frames that one state or finding names.
	MaxFramesCited = 256
	// closedPerSweep is how many finished timelines wait for the sink at least.
	closedPerSweep = 1024
)

// Log is the part of a timeline that the core keeps. A tracker embeds it in its
// own record, reads it freely, and changes it through the Core's methods.
type Log struct {
	ID      ID
	Kind    Kind
	Start   Time
	End     Time
	Outcome Outcome
	// States holds the latest states: at least the last one.
	States     []State
	FirstState int

	// listed is set while the timeline is in Core.changed.
	listed bool
	// taken is set once the sink has it, and skimmed is its outcome when a Skimmer passed it by.
	taken   bool
	skimmed Outcome
}

// logged is what a record gains by embedding a Log.
type logged interface{ log() *Log }

var _ logged = (*Log)(nil)

func (l *Log) log() *Log { return l }

// IsOpen reports whether the timeline has begun and not ended.
func (l *Log) IsOpen() bool { return l.Outcome == OutcomeOpen }

// Current returns the name of the last state.
func (l *Log) Current() string {
	if len(l.States) == 0 {
		return ""
	}
	return l.States[len(l.States)-1].State
}

// LastFrames returns the frames of the last state.
func (l *Log) LastFrames() []FrameRef {
	if len(l.States) == 0 {
		return nil
	}
	return l.States[len(l.States)-1].Frames
}

// Recorded is a pointer to a tracker's record that embeds a Log.
type Recorded interface {
	logged
	// Describe is called only when the timeline is handed on, which may be
	// after the tracker has let go of the record. Text is formatted here.
	Describe(*Routers) Description
}

// Open begins a timeline now. Its ID derives from kind, key and the time.
func (c *Core) Open(recorded Recorded, kind Kind, key ID) {
	log := recorded.log()
	log.ID, log.Kind = c.issueID(key.WithText(string(kind))), kind
	log.Start, log.Outcome = c.state.Now, OutcomeOpen
	c.Changed(recorded)
}

// Enter adds a state with nothing but a name and frames.
func (c *Core) Enter(recorded Recorded, state string, frames ...FrameRef) {
	c.addState(recorded, State{State: state, Frames: cite(nil, frames)})
}

// Record adds a state. A zero Time means now. The frames are copied.
func (c *Core) Record(recorded Recorded, state State) {
	state.Frames = cite(nil, state.Frames)
	c.addState(recorded, state)
}

func (c *Core) addState(recorded Recorded, state State) {
	log := recorded.log()
	if len(log.States) >= maxUnsentStates {
		c.handOn(recorded)
	}
	if state.Time == 0 {
		state.Time = c.state.Now
	}
	if log.States == nil {
		log.States = make([]State, 0, 2)
	}
	log.States = append(log.States, state)
	c.Changed(recorded)
}

// Cite adds frames to the last state.
func (c *Core) Cite(recorded Recorded, frames ...FrameRef) {
	if states := recorded.log().States; len(states) > 0 {
		last := &states[len(states)-1]
		last.Frames = cite(last.Frames, frames)
		c.Changed(recorded)
	}
}

// Close ends a timeline now. The tracker may let go of the record at once, or
// keep it a while and add to it.
func (c *Core) Close(recorded Recorded, outcome Outcome) {
	log := recorded.log()
	log.End, log.Outcome = max(c.state.Now, log.Start), outcome
	c.closedSinceSweep++
	c.Changed(recorded)
}

// Reopen takes back the end of a timeline that turned out to go on.
func (c *Core) Reopen(recorded Recorded) {
	log := recorded.log()
	log.End, log.Outcome = 0, OutcomeOpen
	c.Changed(recorded)
}

// Changed says that Describe would now give another answer. The other methods
// of a timeline imply it.
func (c *Core) Changed(recorded Recorded) {
	if log := recorded.log(); !log.listed && log.ID != 0 {
		log.listed = true
		c.changed = append(c.changed, recorded)
	}
}

// handOnClosed lets finished timelines leave memory.
func (c *Core) handOnClosed() {
	c.changed = slices.DeleteFunc(c.changed, func(recorded Recorded) bool {
		log := recorded.log()
		if !log.IsOpen() {
			log.listed = false
			c.handOn(recorded)
		}
		return !log.listed
	})
	// Waiting longer when many stay open keeps the cost of sweeps linear.
	c.closedSinceSweep = -len(c.changed) / 4
}

func (c *Core) handOn(recorded Recorded) {
	log := recorded.log()
	if c.skimmer != nil && !log.taken && c.skimmer.Skim(log, log.skimmed, c.accused[log.ID]) {
		log.skimmed = log.Outcome
		if last := len(log.States) - 1; last > 0 {
			log.States, log.FirstState = slices.Delete(log.States, 0, last), log.FirstState+last
		}
		return
	}
	timeline := &Timeline{
		ID: log.ID, Kind: log.Kind, Start: log.Start, Outcome: log.Outcome,
		Description: recorded.Describe(&c.state.Routers),
		States:      slices.Clip(log.States), FirstState: log.FirstState,
	}
	if !log.IsOpen() {
		timeline.End = new(log.End)
	}
	timeline.Routers = c.state.Routers.nameAll(timeline.Routers)
	if last := len(log.States) - 1; last >= 0 {
		// The last state stays, as a copy, since Cite may add to it.
		kept := log.States[last]
		kept.Frames = slices.Clip(kept.Frames)
		log.States, log.FirstState = []State{kept}, log.FirstState+last
	}
	log.taken = true
	c.sink.Timeline(timeline)
}

// cite appends the frames that list lacks, up to MaxFramesCited.
func cite(list, frames []FrameRef) []FrameRef {
	list = slices.Grow(list, min(len(frames), MaxFramesCited-len(list)))
	for _, frame := range frames {
		if frame != 0 && len(list) < MaxFramesCited && !slices.Contains(list, frame) {
			list = append(list, frame)
		}
	}
	return list
}
