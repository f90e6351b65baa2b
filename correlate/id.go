package correlate

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/cespare/xxhash/v2"
)

// ID names a timeline or a finding. It is a hash of what the thing is about
// and when it began, so the same input gives the same IDs. Zero names nothing.
type ID uint64

// NewID starts an ID from a word. The With methods mix in the rest of a key.
func NewID(word string) ID { return ID(xxhash.Sum64String(word)) }

// With mixes in a number.
func (id ID) With(number uint64) ID {
	var both [16]byte
	binary.BigEndian.PutUint64(both[:], uint64(id))
	binary.BigEndian.PutUint64(both[8:], number)
	return ID(xxhash.Sum64(both[:]))
}

// WithText mixes in a name.
func (id ID) WithText(text string) ID { return id.With(xxhash.Sum64String(text)) }

// WithAddr mixes in an address.
func (id ID) WithAddr(address netip.Addr) ID {
	bytes := address.As16()
	return id.With(xxhash.Sum64(bytes[:]))
}

// WithLSP mixes in the five fields of an LSP.
func (id ID) WithLSP(key LSPKey) ID {
	return id.WithAddr(key.Endpoint).WithAddr(key.ExtendedTunnelID).WithAddr(key.Sender).
		With(uint64(key.TunnelID)<<16 | uint64(key.LSPID))
}

// String returns 16 hexadecimal digits, or nothing for zero.
func (id ID) String() string {
	if id == 0 {
		return ""
	}
	var bytes [8]byte
	binary.BigEndian.PutUint64(bytes[:], uint64(id))
	return hex.EncodeToString(bytes[:])
}

// ParseID reads what String wrote.
func ParseID(text string) (ID, error) {
	if text == "" {
		return 0, nil
	}
	number, err := strconv.ParseUint(text, 16, 64)
	if err != nil || len(text) != 16 {
		return 0, fmt.Errorf("%q is no id: an id is 16 hexadecimal digits", text)
	}
	return ID(number), nil
}

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// issueID makes the ID of something that begins now. A coarse capture clock
// lets one key begin twice in an instant; the later ones are numbered.
func (c *Core) issueID(key ID) ID {
	seed := key.With(uint64(c.state.Now))
	earlier := c.state.IssuedNow[seed]
	c.state.IssuedNow[seed]++
	return max(seed.With(earlier), 1)
}
