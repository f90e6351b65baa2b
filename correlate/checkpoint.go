package correlate

import (
	"encoding/gob"
	"fmt"
	"io"
)

// Save flushes, then writes all that the core and its trackers remember.
// Settings are not part of it.
func (c *Core) Save(w io.Writer) error {
	c.Flush()
	encoder := gob.NewEncoder(w)
	names := make([]string, len(c.trackers))
	parts := []any{&c.state, &names}
	for i, tracker := range c.trackers {
		name, data := tracker.State()
		names[i], parts = name, append(parts, data)
	}
	for _, part := range parts {
		if err := encoder.Encode(part); err != nil {
			return fmt.Errorf("saving %T: %w", part, err)
		}
	}
	return nil
}

// Load reads what Save wrote into a new Core that has its trackers. After an
// error the Core is of no use. The caller tells the View of the time between.
func (c *Core) Load(r io.Reader) error {
	decoder := gob.NewDecoder(r)
	var names []string
	for _, part := range []any{&c.state, &names} {
		if err := decoder.Decode(part); err != nil {
			return fmt.Errorf("loading the correlator's state: %w", err)
		}
	}
	states := make(map[string]any)
	for _, tracker := range c.trackers {
		name, data := tracker.State()
		states[name] = data
	}
	for _, name := range names {
		// For a tracker that is not here, a nil target discards the state.
		if err := decoder.Decode(states[name]); err != nil {
			return fmt.Errorf("loading the state of %s: %w", name, err)
		}
	}
	for _, record := range c.state.Findings {
		c.findingIndex.restore(record)
	}
	c.nextTimer, _ = c.earliestTimer()
	return nil
}

func (index *findingIndex) restore(record *findingRecord) {
	index.groups[record.Group] = record
	index.members += len(record.Members)
	for i, affected := range record.Members {
		if affected.Resolved == 0 {
			key := ruleAbout{record.Group.Rule, affected.About}
			index.unresolved[key] = append(index.unresolved[key], memberPlace{record, i})
		}
	}
}

// Findings returns the findings in memory as they were last handed on: all that
// are in force, and some that are lately over.
func (c *Core) Findings() []*Finding {
	var findings []*Finding
	for _, record := range c.state.Findings {
		if record.Told != (judgement{}) {
			findings = append(findings, record.finding(&c.state.Routers))
		}
	}
	return findings
}
