// Package wire holds the value types that every protocol decoder shares.
//
// All decoders work alike. A Message is decoded into and reused, so a steady
// stream allocates nothing; its slices alias the input and each other's
// storage, and are valid until the next Decode. Decoding never fails as a
// whole: what is wrong is listed in the Status, and the rest is kept.
package wire

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"strconv"
)

// Optional is a field that a message may lack. It holds its value inline so
// that decoding does not allocate. Tag it `json:",omitzero"`.
type Optional[T any] struct {
	Value   T
	Present bool
}

// Some returns an Optional that holds value.
func Some[T any](value T) Optional[T] { return Optional[T]{Value: value, Present: true} }

// Set marks the field present and returns its value for filling in. The old
// value is left in place, so that slices inside it can be reused.
func (o *Optional[T]) Set() *T {
	o.Present = true
	return &o.Value
}

// IsZero reports whether the field is absent.
func (o Optional[T]) IsZero() bool { return !o.Present }

// MarshalJSON writes the value, or null when it is absent.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if !o.Present {
		return []byte("null"), nil
	}
	return json.Marshal(&o.Value)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	*o = Optional[T]{}
	if string(data) == "null" {
		return nil
	}
	return json.Unmarshal(data, o.Set())
}

// Extend lengthens list by one element and returns it. An element left by an
// earlier message is handed back uncleared, so that slices inside it can be
// reused; the caller resets it.
func Extend[T any](list *[]T) *T {
	n := len(*list)
	if n < cap(*list) {
		*list = (*list)[:n+1]
	} else {
		var zero T
		*list = append(*list, zero)
	}
	return &(*list)[n]
}

// Bytes is opaque data, written in hexadecimal.
type Bytes []byte

// MarshalText implements encoding.TextMarshaler.
func (b Bytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

// Unknown is a TLV or sub-TLV that the decoder has no layout for.
type Unknown struct {
	Type  uint16 `json:"type"`
	Value Bytes  `json:"value"`
}

// Float is an IEEE 754 single from the wire. Bandwidths are in bytes per second.
type Float float32

// IsNaN reports whether the bits are no number.
func (f Float) IsNaN() bool { return math.IsNaN(float64(f)) }

// AppendJSON appends the exact value. JSON has no NaN or infinity, and a peak
// rate is often infinite (RFC 2210 §3.1), so those become strings.
func (f Float) AppendJSON(text []byte) []byte {
	switch value := float64(f); {
	case math.IsNaN(value) || math.IsInf(value, 0):
		return strconv.AppendQuote(text, strconv.FormatFloat(value, 'f', -1, 64))
	case value > 0 && value < 1<<53 && value == math.Trunc(value):
		return strconv.AppendUint(text, uint64(value), 10)
	default:
		return strconv.AppendFloat(text, value, 'f', -1, 64)
	}
}

// MarshalJSON writes what AppendJSON does.
func (f Float) MarshalJSON() ([]byte, error) { return f.AppendJSON(make([]byte, 0, 16)), nil }

// UnmarshalJSON reads what MarshalJSON wrote.
func (f *Float) UnmarshalJSON(data []byte) error {
	text := string(data)
	if unquoted, err := strconv.Unquote(text); err == nil {
		text = unquoted
	}
	value, err := strconv.ParseFloat(text, 32)
	*f = Float(value)
	return err
}

// BitRate formats a bandwidth as engineers say it, such as "2 Mbit/s".
func (f Float) BitRate() string {
	rate, units := float64(f)*8, []string{"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"}
	for rate >= 1000 && len(units) > 1 && !math.IsInf(rate, 0) {
		rate, units = rate/1000, units[1:]
	}
	return strconv.FormatFloat(rate, 'g', 4, 64) + " " + units[0]
}
