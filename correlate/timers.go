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
	// Heap has four children to a parent, which halves the misses of the
	// processor's cache. It is exported to be saved.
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

const heapWidth = 4

func (t *Timer[T]) before(other *Timer[T]) bool {
	return t.Due < other.Due || t.Due == other.Due && t.Order < other.Order
}

// Set adds a timer.
func (q *TimerQueue[T]) Set(due Time, subject T) {
	if q.Issued++; len(q.Heap) == cap(q.Heap) {
		q.Heap = slices.Grow(q.Heap, len(q.Heap)+1) // append would copy a large one every quarter
	}
	// container/heap would allocate for each timer, to box it.
	added, at := Timer[T]{Due: due, Order: q.Issued, Subject: subject}, len(q.Heap)
	q.Heap = q.Heap[:at+1]
	for at > 0 && added.before(&q.Heap[(at-1)/heapWidth]) {
		q.Heap[at], at = q.Heap[(at-1)/heapWidth], (at-1)/heapWidth
	}
	q.Heap[at] = added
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
	heap, last, at := q.Heap, len(q.Heap)-1, 0
	subject := heap[0].Subject
	for at < last {
		earliest := last // which is to move into the gap
		for child := at*heapWidth + 1; child <= at*heapWidth+heapWidth && child < last; child++ {
			if heap[child].before(&heap[earliest]) {
				earliest = child
			}
		}
		heap[at], at = heap[earliest], earliest
	}
	heap[last], q.Heap = Timer[T]{}, heap[:last]
	return subject
}
