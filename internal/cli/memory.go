package cli

import (
	"runtime"
	"runtime/debug"
)

const (
	// firstCollection is the heap size below which a run never pauses to collect.
	firstCollection = 192 << 20
	// laterGrowth is how far, in per cent, the heap may outgrow what is in use after that.
	laterGrowth = 50
)

// tuneCollection suits the garbage collector to one pass over files, where most
// of what is allocated stays in use. The user's own settings win.
func (a *app) tuneCollection() {
	if a.Getenv("GOGC") != "" || a.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetGCPercent(-1)
	unlimited := debug.SetMemoryLimit(firstCollection)
	runtime.AddCleanup(new([64]byte), func(limit int64) {
		debug.SetGCPercent(laterGrowth)
		debug.SetMemoryLimit(limit)
	}, unlimited)
}
