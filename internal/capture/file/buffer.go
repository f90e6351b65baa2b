package file

import "io"

const initialBufferSize = 64 << 10

// buffer hands out runs of bytes without copying them. Unlike bufio.Reader it
// grows, and only as bytes really arrive, so a false length costs no memory.
type buffer struct {
	r      io.Reader
	memory []byte
	unread []byte
	err    error
}

// peek returns the next n bytes, which stay valid until the next call that
// reads. If fewer are left it returns those, with io.EOF for none at all.
func (b *buffer) peek(n int) ([]byte, error) {
	if len(b.unread) >= n {
		return b.unread[:n], nil
	}
	return b.fill(n)
}

// take is peek that also consumes the bytes.
func (b *buffer) take(n int) ([]byte, error) {
	data, err := b.peek(n)
	b.unread = b.unread[len(data):]
	return data, err
}

// skip consumes n bytes that must be there.
func (b *buffer) skip(n int64) error {
	for n > 0 {
		data, err := b.take(int(min(n, initialBufferSize)))
		if err != nil {
			return unexpected(err)
		}
		n -= int64(len(data))
	}
	return nil
}

func (b *buffer) fill(n int) ([]byte, error) {
	held := copy(b.memory, b.unread)
	for held < n && b.err == nil {
		if held == len(b.memory) {
			b.memory = append(b.memory, make([]byte, max(held, initialBufferSize))...)
		}
		var count int
		count, b.err = b.r.Read(b.memory[held:])
		held += count
	}
	b.unread = b.memory[:held]
	switch {
	case held >= n:
		return b.unread[:n], nil
	case held > 0:
		return b.unread, unexpected(b.err)
	}
	return nil, b.err
}

// Read lets a decompressor continue where peeking stopped.
func (b *buffer) Read(p []byte) (int, error) {
	if _, err := b.peek(1); err != nil {
		return 0, err
	}
	n := copy(p, b.unread)
	b.unread = b.unread[n:]
	return n, nil
}
