package correlate

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
)

// A checkpoint holds one encoding/gob stream for the core and one for each
// tracker, so that they are encoded side by side: the analysis waits meanwhile.
// The streams are cut into pieces, each after its stream's name. Name and piece
// have their length ahead of them as a varint.

// corePart names the core's own stream.
const corePart = "core"

func (c *Core) parts() map[string]any {
	parts := map[string]any{corePart: &c.state}
	for _, tracker := range c.trackers {
		name, data := tracker.State()
		parts[name] = data
	}
	return parts
}

// partWriter writes the pieces of one stream.
type partWriter struct {
	name   string
	out    io.Writer
	shared *sync.Mutex
}

func (w partWriter) Write(piece []byte) (int, error) {
	head := append(binary.AppendUvarint(nil, uint64(len(w.name))), w.name...)
	w.shared.Lock()
	defer w.shared.Unlock()
	if _, err := w.out.Write(binary.AppendUvarint(head, uint64(len(piece)))); err != nil {
		return 0, err
	}
	return w.out.Write(piece)
}

// Save flushes, then writes all that the core and its trackers remember.
// Settings are not part of it.
func (c *Core) Save(w io.Writer) (failure error) {
	c.Flush()
	var encoders sync.WaitGroup
	var shared sync.Mutex
	for name, data := range c.parts() {
		encoders.Go(func() {
			if err := gob.NewEncoder(partWriter{name, w, &shared}).Encode(data); err != nil {
				shared.Lock()
				defer shared.Unlock()
				failure = fmt.Errorf("saving the state of %s: %w", name, err)
			}
		})
	}
	encoders.Wait()
	return failure
}

// readCounted copies a run of bytes that has its length ahead of it.
func readCounted(r *bufio.Reader, into *bytes.Buffer) error {
	length, err := binary.ReadUvarint(r)
	if err == nil {
		_, err = io.CopyN(into, r, int64(min(length, math.MaxInt64)))
	}
	return err
}

func readParts(r *bufio.Reader) (map[string]*bytes.Buffer, error) {
	streams := make(map[string]*bytes.Buffer)
	for {
		if _, err := r.Peek(1); errors.Is(err, io.EOF) {
			return streams, nil
		}
		var name bytes.Buffer
		if err := readCounted(r, &name); err != nil {
			return nil, err
		}
		if streams[name.String()] == nil {
			streams[name.String()] = new(bytes.Buffer)
		}
		if err := readCounted(r, streams[name.String()]); err != nil {
			return nil, err
		}
	}
}

// Load reads what Save wrote into a new Core that has its trackers. One that the
// checkpoint lacks starts afresh. After an error the Core is of no use. The
// caller tells the View of the time between.
func (c *Core) Load(r io.Reader) error {
	streams, err := readParts(bufio.NewReader(r))
	if err == nil && streams[corePart] == nil {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return fmt.Errorf("loading the correlator's state: %w", err)
	}
	for name, data := range c.parts() {
		if stream := streams[name]; stream != nil {
			if err := gob.NewDecoder(stream).Decode(data); err != nil {
				return fmt.Errorf("loading the state of %s: %w", name, err)
			}
		}
	}
	for _, record := range c.state.Findings {
		c.findingIndex.restore(record)
	}
	c.rescheduleAll()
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
