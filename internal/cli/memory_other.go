//go:build !linux

package cli

type hugeHeap struct{}

func newHugeHeap(int) hugeHeap { return hugeHeap{} }

func (hugeHeap) faultAhead() {}
