package cli

import (
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// hugeHeap is the range of addresses that the heap will use next. Faults on
// fresh pages would otherwise take a third of a run's time.
type hugeHeap struct{ start, size uintptr }

// newHugeHeap asks for huge pages. Go leaves that to the kernel, which most
// distributions set to wait for this advice.
func newHugeHeap(size int) hugeHeap {
	// The block is never touched, so it costs no memory. Once it is collected,
	// the heap reuses its addresses, lowest first.
	block := make([]byte, size)
	heap := hugeHeap{uintptr(unsafe.Pointer(&block[0])), uintptr(size)}
	_ = unix.Madvise(block, unix.MADV_HUGEPAGE) // only a hint
	runtime.GC()
	return heap
}

// faultAhead has the kernel clear pages on this core, just before the analysis
// needs them on another. It changes no byte, and ends with the range.
func (h hugeHeap) faultAhead() {
	const step, lead = 4 << 20, 16 << 20
	pause := time.Millisecond
	for done := uintptr(0); done+step <= h.size; {
		if uint64(done) > heapFigure("/memory/classes/heap/objects:bytes")+lead {
			time.Sleep(pause)
			pause = min(2*pause, time.Second)
			continue
		}
		if _, _, err := unix.Syscall(unix.SYS_MADVISE, h.start+done, step, unix.MADV_POPULATE_WRITE); err != 0 {
			return // Linux before 5.14
		}
		done, pause = done+step, time.Millisecond
	}
}
