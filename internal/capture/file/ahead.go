package file

import (
	"errors"

	"pathwitness/internal/capture"
)

// The records that may be on their way from the reading goroutine to the handler.
const (
	batchRecords = 512
	batchBytes   = 1 << 20
	batches      = 4
)

var errHandlerStopped = errors.New("the handler has stopped")

// batch is a run of records whose chunks have not been released yet.
type batch struct {
	records []held
	bytes   int
}

// readAhead reads and sorts on another core while the handler works. Batches
// are reused in a fixed turn, so the windows behave alike on every run.
type readAhead struct {
	pool           *chunkPool
	filling        *batch
	filled, spent  chan *batch
	handlerStopped chan struct{}
}

func (m *Merged) runAhead(h capture.Handler) error {
	a := &readAhead{
		pool: &m.pool, filling: new(batch),
		filled: make(chan *batch, batches), spent: make(chan *batch, batches), handlerStopped: make(chan struct{}),
	}
	for range batches - 1 {
		a.spent <- new(batch)
	}
	var readErr error
	var fault any
	go func() {
		defer close(a.filled)
		defer func() { fault = recover() }()
		if readErr = m.merge(a.take); !errors.Is(readErr, errHandlerStopped) {
			a.filled <- a.filling
		}
	}()
	defer a.stop()
	for b := range a.filled {
		records := b.records // the batches' headers share a cache line with the reader
		for i := range records {
			if err := records[i].deliver(h); err != nil {
				return err
			}
		}
		a.spent <- b
	}
	if fault != nil {
		panic(fault) // where the caller can recover from it
	}
	return readErr
}

// stop waits for the reading goroutine, so that the inputs may be closed.
func (a *readAhead) stop() {
	close(a.handlerStopped)
	for range a.filled { //nolint:revive // drained only
	}
}

func (a *readAhead) take(record *held) error {
	b := a.filling
	record.chunk.users++
	b.records, b.bytes = append(b.records, *record), b.bytes+len(record.Data)
	if len(b.records) < batchRecords && b.bytes < batchBytes {
		return nil
	}
	a.filled <- b
	select {
	case b = <-a.spent:
	case <-a.handlerStopped:
		return errHandlerStopped
	}
	for i := range b.records {
		a.pool.release(b.records[i].chunk)
	}
	b.records, b.bytes, a.filling = b.records[:0], 0, b
	return nil
}
