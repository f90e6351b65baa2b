package spool_test

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"pathwitness/correlate"
	"pathwitness/internal/database/databasetest"
	"pathwitness/internal/spool"
	"pathwitness/storage"
	"pathwitness/storage/embedded"
)

func TestMain(m *testing.M) {
	embedded.RunIfChild()
	m.Run()
}

func open(t *testing.T, dir string, limit int64) *spool.Spool {
	t.Helper()
	s, err := spool.Open(dir, limit, slog.New(slog.DiscardHandler), time.Now)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// batch holds a frame of 10 kB that does not compress, and a new version of one timeline.
func batch(rows *storage.Collector, number int) *storage.Batch {
	data := make([]byte, 10_000)
	rand.Read(data)
	rows.Frame(storage.FrameRow{Frame: correlate.FrameRef(number), Data: string(data)})
	rows.Timeline(&correlate.Timeline{ID: 1, Start: 1, Description: correlate.Description{SRPID: uint32(number)}})
	return rows.Take(time.Now())
}

// lostReplies stores each batch, but the first few times reports that the line broke.
type lostReplies struct {
	*storage.Store
	left int
}

func (s *lostReplies) Write(ctx context.Context, b *storage.Batch) error {
	err := s.Store.Write(ctx, b)
	if s.left--; s.left >= 0 {
		return errors.New("broken pipe")
	}
	return err
}

func drain(t *testing.T, s *spool.Spool, store spool.Store) {
	finish := make(chan struct{})
	close(finish)
	for range 10 {
		s.Send(t.Context(), store, finish)
	}
	if left := s.Status(); left.Segments != 0 || left.Bytes != 0 {
		t.Fatalf("the spool is not empty: %+v", left)
	}
}

func TestRowsSurviveARestartAndAreStoredOnce(t *testing.T) {
	store, dir := databasetest.Open(t, databasetest.Config(t)).Store, t.TempDir()
	rows, first := storage.NewCollector("lab", "c", 0), open(t, dir, 1<<20)
	var wanted []correlate.FrameRef
	for number := 1; number <= 5; number++ {
		first.Put(batch(rows, number))
		wanted = append(wanted, correlate.FrameRef(number))
	}
	segments, _ := filepath.Glob(dir + "/*")
	if err := os.Truncate(segments[1], 5000); err != nil {
		t.Fatal(err)
	}

	second := open(t, dir, 1<<20)
	drain(t, second, &lostReplies{store, 2})
	frames, err := store.Frames(t.Context(), "c", wanted)
	if err != nil || len(frames) != 4 {
		t.Errorf("%d frames are stored (%v), want all but the damaged segment's", len(frames), err)
	}
	timelines, err := store.Timelines(t.Context(), "c", correlate.Selection{}, storage.Page{})
	if err != nil || len(timelines) != 1 || timelines[0].SRPID != 5 {
		t.Errorf("got %+v (%v), want the last version alone", timelines, err)
	}
	if _, err := os.Stat(segments[1] + ".damaged"); err != nil || second.Status().Lost[spool.LostDamaged] != 2 {
		t.Errorf("the damaged segment: %v, %+v", err, second.Status())
	}
}

func TestAFullSpoolGivesUpFramesFirstAndCountsThem(t *testing.T) {
	s, rows := open(t, t.TempDir(), 100_000), storage.NewCollector("lab", "c", 0)
	for number := 1; number <= 10; number++ {
		s.Put(batch(rows, number))
	}
	// Seven whole batches fit in nine tenths of the limit; the timelines of all ten fit in the rest.
	if status := s.Status(); status.Bytes > status.Limit || status.Segments != 10 || status.Lost[spool.LostFull] != 3 || status.LastLoss.IsZero() {
		t.Errorf("got %+v", status)
	}
}

func TestWithoutADiskRowsStillReachAStoreThatIsUp(t *testing.T) {
	store, dir := databasetest.Open(t, databasetest.Config(t)).Store, t.TempDir()+"/spool"
	s := open(t, dir, 1<<20)
	drain(t, s, store)
	if err := os.Remove(dir); err != nil {
		t.Fatal(err)
	}
	s.Put(batch(storage.NewCollector("lab", "c", 0), 1))
	drain(t, s, store)
	if status := s.Status(); status.Stored != 2 || status.DiskOK || status.Lost[spool.LostDisk] != 0 {
		t.Errorf("got %+v", status)
	}
}
