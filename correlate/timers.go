package correlate

import "slices"

// TimerQueue orders a tracker's timers. T is plain data that says what to look
// at when the time comes. The zero value is an empty queue.
//
// A timer cannot be cancelled or moved. The tracker keeps the true deadline in
// its own state and checks it when the timer fires, setting a new timer if the
// deadline has moved on. So a refresh never touches the queue, and the queue is
// bounded by the tracker's tables.
type TimerQueue[T any] struct {
	// Heap is a binary heap. It is exported to be saved.
	Heap []Timer[T]
	// Issued counts the timers ever set.
	Issued uint64
}

// Timer is one entry of a TimerQueue.
type Timer[T any] struct {
	Due Time
	// Order makes timers that are due together fire as they were set.
	Order   uint64
	Subject T
}

// Set adds a timer.
func (q *TimerQueue[T]) Set(due Time, subject T) {
	if q.Issued++; len(q.Heap) == cap(q.Heap) {
		q.Heap = slices.Grow(q.Heap, len(q.Heap)) // append would copy a large one every quarter
	}
	q.Heap = append(q.Heap, Timer[T]{Due: due, Order: q.Issued, Subject: subject})
	// container/heap would allocate for each timer, to box it.
	for child := len(q.Heap) - 1; child > 0 && q.before(child, (child-1)/2); child = (child - 1) / 2 {
		q.swap(child, (child-1)/2)
	}
}

// Next returns when the earliest timer is due, or Forever.
func (q *TimerQueue[T]) Next() Time {
	if len(q.Heap) == 0 {
		return Forever
	}
	return q.Heap[0].Due
}

// Pop removes the earliest timer and returns its subject.
func (q *TimerQueue[T]) Pop() T {
	subject, last := q.Heap[0].Subject, len(q.Heap)-1
	q.Heap[0], q.Heap[last] = q.Heap[last], Timer[T]{}
	q.Heap = q.Heap[:last]
	for parent := 0; ; {
		child := 2*parent + 1
		if child+1 < last && q.before(child+1, child) {
			child++
		}
		if child >= last || !q.before(child, parent) {
			return subject
		}
		q.swap(child, parent)
		parent = child
	}
}

func (q *TimerQueue[T]) before(i, j int) bool {
	a, b := &q.Heap[i], &q.Heap[j]
	return a.Due < b.Due || a.Due == b.Due && a.Order < b.Order
}

func (q *TimerQueue[T]) swap(i, j int) { q.Heap[i], q.Heap[j] = q.Heap[j], q.Heap[i] }
