package file

const chunkSize = 64 << 10

// chunk holds the bytes of many waiting frames, so that none needs an
// allocation of its own.
type chunk struct {
	data []byte
	// users counts the frames in it, and the window that is filling it.
	users int
}

func (c *chunk) fits(data []byte) bool { return len(data) <= cap(c.data)-len(c.data) }

// store returns a copy of data, which lasts until the chunk is released once more.
func (c *chunk) store(data []byte) []byte {
	start := len(c.data)
	c.data = append(c.data, data...)
	c.users++
	return c.data[start:len(c.data):len(c.data)]
}

// chunkPool reuses chunks across all inputs and knows how much they hold.
type chunkPool struct {
	free  freeList[chunk]
	inUse int
}

func (p *chunkPool) acquire(size int) *chunk {
	c := p.free.get()
	if c.data == nil || cap(c.data) < size {
		c.data = make([]byte, 0, max(size, chunkSize))
	}
	c.data, c.users = c.data[:0], 1
	p.inUse += cap(c.data)
	return c
}

func (p *chunkPool) release(c *chunk) {
	if c == nil {
		return
	}
	if c.users--; c.users > 0 {
		return
	}
	p.inUse -= cap(c.data)
	if cap(c.data) == chunkSize {
		p.free.put(c)
	}
}

// freeList keeps values for reuse.
type freeList[T any] []*T

func (l *freeList[T]) put(value *T) { *l = append(*l, value) }

func (l *freeList[T]) get() *T {
	last := len(*l) - 1
	if last < 0 {
		return new(T)
	}
	value := (*l)[last]
	*l = (*l)[:last]
	return value
}
