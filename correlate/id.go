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

// With mixes in a number. It is quick enough to key tables by the result.
func (id ID) With(number uint64) ID {
	// Each step can be undone, so one ID with two numbers never gives one result.
	x := (uint64(id)+1)*0x9e3779b97f4a7c15 + number
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	return ID(x ^ x>>32)
}

// WithText mixes in a name.
func (id ID) WithText(text string) ID { return id.With(xxhash.Sum64String(text)) }

// WithAddr mixes in an address.
func (id ID) WithAddr(address netip.Addr) ID {
	if address.Is4() {
		bytes := address.As4()
		return id.With(1<<32 | uint64(binary.BigEndian.Uint32(bytes[:])))
	}
	bytes := address.As16()
	return id.With(binary.BigEndian.Uint64(bytes[:])).With(binary.BigEndian.Uint64(bytes[8:]))
}

// WithSession mixes in the three fields of an LSP that name its RSVP session.
func (id ID) WithSession(key *LSPKey) ID {
	return id.With(uint64(key.TunnelID)).WithAddr(key.Endpoint).WithAddr(key.ExtendedTunnelID)
}

// WithLSP mixes in the five fields of an LSP.
func (id ID) WithLSP(key *LSPKey) ID {
	return id.WithSession(key).WithAddr(key.Sender).With(uint64(key.LSPID))
}

// String returns 16 hexadecimal digits, or nothing for zero.
func (id ID) String() string { return string(id.AppendTo(make([]byte, 0, 16))) }

// AppendTo appends what String returns.
func (id ID) AppendTo(text []byte) []byte {
	if id == 0 {
		return text
	}
	var bytes [8]byte
	binary.BigEndian.PutUint64(bytes[:], uint64(id))
	return hex.AppendEncode(text, bytes[:])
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
func (id ID) MarshalText() ([]byte, error) { return id.AppendTo(nil), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// issued counts the IDs that were made at one instant, by their seed.
type issued struct {
	At Time
	// First is the earliest seed, which is mostly the only one.
	First  ID
	Others map[ID]uint64
}

// issueID makes the ID of something that begins now. A coarse capture clock
// lets one key begin twice in an instant; the later ones are numbered.
func (c *Core) issueID(key ID) ID {
	made, seed := &c.state.Issued, key.With(uint64(c.state.Now))
	if made.At != c.state.Now {
		*made = issued{At: c.state.Now, First: seed}
		return max(seed, 1)
	}
	if made.Others == nil {
		made.Others = map[ID]uint64{made.First: 1}
	}
	earlier := made.Others[seed]
	if made.Others[seed]++; earlier > 0 {
		seed = seed.With(earlier)
	}
	return max(seed, 1)
}
