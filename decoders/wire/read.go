package wire

import (
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"net/netip"
)

// The readers below take the value at the start of b. The caller has checked
// the length of the enclosing element.

// Uint16 reads a big-endian 16-bit integer.
func Uint16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }

// Uint24 reads a big-endian 24-bit integer.
func Uint24(b []byte) uint32 { return uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2]) }

// Uint32 reads a big-endian 32-bit integer.
func Uint32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }

// Uint64 reads a big-endian 64-bit integer.
func Uint64(b []byte) uint64 { return binary.BigEndian.Uint64(b) }

// Float32 reads an IEEE 754 single.
func Float32(b []byte) Float { return Float(math.Float32frombits(Uint32(b))) }

// IPv4 reads a 4-byte address.
func IPv4(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

// IPv6 reads a 16-byte address.
func IPv6(b []byte) netip.Addr { return netip.AddrFrom16([16]byte(b)) }

// Address reads an address of size bytes, 4 or 16.
func Address(b []byte, size int) netip.Addr {
	if size == 4 {
		return IPv4(b)
	}
	return IPv6(b)
}

// AppendAddresses appends the addresses of size bytes that fill b.
func AppendAddresses(list []netip.Addr, b []byte, size int) []netip.Addr {
	for ; len(b) >= size; b = b[size:] {
		list = append(list, Address(b, size))
	}
	return list
}

// Padded rounds a length up to a multiple of four.
func Padded(length int) int { return (length + 3) &^ 3 }

// NextTLV splits off the first TLV in the layout that PCEP, OSPF and LSP ping
// share: 16-bit type, 16-bit length of the value, padding to four bytes. The
// last TLV may lack its padding. It reports false when the header or the value
// runs past the end of b; tlvType is then set if b holds that much.
func NextTLV(b []byte) (tlvType uint16, value, rest []byte, ok bool) {
	if len(b) >= 2 {
		tlvType = Uint16(b)
	}
	if len(b) < 4 {
		return tlvType, nil, nil, false
	}
	end := 4 + int(Uint16(b[2:]))
	if end > len(b) {
		return tlvType, nil, nil, false
	}
	return tlvType, b[4:end:end], b[min(Padded(end), len(b)):], true
}

// TLVs yields the type and value of each TLV in b. If one runs past the end, it
// stops, and sets overran unless that is nil.
func TLVs(b []byte, overran *bool) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := b; len(rest) > 0; {
			kind, value, next, ok := NextTLV(rest)
			if !ok && overran != nil {
				*overran = true
			}
			if !ok || !yield(kind, value) {
				return
			}
			rest = next
		}
	}
}

// Checksum returns the Internet checksum (RFC 1071) of the parts, each but the
// last of even length. It is zero over data that holds its own correct checksum.
func Checksum(parts ...[]byte) uint16 {
	var sum uint64
	for _, b := range parts {
		for ; len(b) >= 32; b = b[32:] {
			total, carry := bits.Add64(Uint64(b), Uint64(b[8:]), 0)
			total, carry = bits.Add64(total, Uint64(b[16:]), carry)
			total, carry = bits.Add64(total, Uint64(b[24:]), carry)
			sum += total>>32 + total&math.MaxUint32 + carry
		}
		for ; len(b) >= 8; b = b[8:] {
			word := Uint64(b)
			sum += word>>32 + word&math.MaxUint32
		}
		for ; len(b) >= 2; b = b[2:] {
			sum += uint64(Uint16(b))
		}
		if len(b) == 1 {
			sum += uint64(b[0]) << 8
		}
	}
	for sum > math.MaxUint16 {
		sum = sum>>16 + sum&math.MaxUint16
	}
	return ^uint16(sum)
}
