package ospf

import "pathwitness/decoders/wire"

const (
	headerLengthV2  = 24
	headerLengthV3  = 16
	referenceHeader = "RFC 2328 A.3.1"

	authPassword = 1
	authDigest   = 2
	authExtended = 3
)

// Password returns the part of a packet that is a clear password, if any.
func Password(packet []byte) []byte {
	if len(packet) <= 16 || packet[0] != 2 || packet[15] != authPassword {
		return nil
	}
	return packet[16:min(len(packet), headerLengthV2)]
}

// Decode reads one packet. data is what was captured of length bytes.
func (m *Message) Decode(data []byte, length int) {
	m.reset()
	if len(data) >= 2 {
		m.Version, m.Type = data[0], PacketType(data[1])
	}
	m.TypeName = wire.NameIn(packetNames, m.Type)
	start, ok := m.header(data, max(length, len(data)))
	if !ok {
		return
	}
	end := min(int(m.Length), len(data))
	m.Status.Truncated = len(data) < length
	if m.Version == 2 && m.AuthType < authDigest && end == int(m.Length) && !checksumHolds(data[:end]) {
		m.Status.Benign(wire.BadChecksum, "OSPF header", "has a wrong checksum", referenceHeader)
	}
	var options uint32
	switch body := data[start:end]; m.Type {
	case TypeHello:
		options = m.readHello(body)
	case TypeDatabaseDescription:
		options = m.readDescription(body)
	case TypeRequest:
		for ; len(body) >= 12; body = body[12:] {
			m.Requests = append(m.Requests, Request{LSType(wire.Uint16(body[2:])), wire.IPv4(body[4:]), wire.IPv4(body[8:])})
		}
	case TypeUpdate:
		m.readUpdate(body)
	case TypeAck:
		m.readHeaders(body)
	}
	m.readTrailers(data, data[end:], options)
}

func checksumHolds(packet []byte) bool {
	return wire.Checksum(packet[:16], packet[headerLengthV2:]) == 0
}

// header returns where the body starts.
func (m *Message) header(data []byte, length int) (start int, ok bool) {
	start = headerLengthV2
	if m.Version == 3 {
		start = headerLengthV3
	}
	switch {
	case len(data) >= 2 && m.Version != 2 && m.Version != 3:
		m.Status.Spoiled(wire.BadVersion, "OSPF header", "has a version other than 2 or 3", referenceHeader)
		return 0, false
	case length < start:
		m.Status.Spoiled(wire.BadLength, "OSPF header", "is too short", referenceHeader)
		return 0, false
	case len(data) < start:
		m.Status.Truncated = true
		return 0, false
	}
	m.Length, m.RouterID, m.AreaID = wire.Uint16(data[2:]), wire.IPv4(data[4:]), wire.IPv4(data[8:])
	m.Checksum, m.InstanceID = wire.Uint16(data[12:]), data[14]
	if m.Version == 2 {
		m.AuthType, m.AuthTypeName = data[15], AuthName(data[15])
	}
	if int(m.Length) < start || int(m.Length) > length {
		m.Status.Spoiled(wire.BadLength, "OSPF header", "gives a length that is not the packet's", referenceHeader)
		return 0, false
	}
	return start, true
}

// tooShort reports a part that is not all there, unless the capture cut it.
func (m *Message) tooShort(element, reference string) {
	if !m.Status.Truncated {
		m.Status.Spoiled(wire.BadLength, element, "is too short", reference)
	}
}

func (m *Message) readHello(b []byte) (options uint32) {
	if len(b) < 20 {
		m.tooShort("Hello", "RFC 2328 A.3.2")
		return 0
	}
	hello := m.Hello.Set()
	*hello = Hello{DR: wire.IPv4(b[12:]), BDR: wire.IPv4(b[16:]), Neighbours: wire.AppendAddresses(hello.Neighbours[:0], b[20:], 4)}
	if m.Version == 2 {
		hello.Mask, hello.Options, hello.Priority = wire.IPv4(b), uint32(b[6]), b[7]
		hello.HelloInterval, hello.DeadInterval = wire.Uint16(b[4:]), wire.Uint32(b[8:])
	} else {
		hello.InterfaceID, hello.Options, hello.Priority = wire.Some(wire.Uint32(b)), wire.Uint24(b[5:]), b[4]
		hello.HelloInterval, hello.DeadInterval = wire.Uint16(b[8:]), uint32(wire.Uint16(b[10:]))
	}
	return hello.Options
}

func (m *Message) readDescription(b []byte) (options uint32) {
	var d Description
	switch {
	case m.Version == 2 && len(b) >= 8:
		d.MTU, d.Options, d.Flags, d.Sequence, b = wire.Uint16(b), uint32(b[2]), b[3], wire.Uint32(b[4:]), b[8:]
	case m.Version == 3 && len(b) >= 12:
		d.MTU, d.Options, d.Flags, d.Sequence, b = wire.Uint16(b[4:]), wire.Uint24(b[1:]), b[7], wire.Uint32(b[8:]), b[12:]
	default:
		m.tooShort("database description", "RFC 2328 A.3.3")
		return 0
	}
	d.Master, d.More, d.Init, d.Resync = d.Flags&0x01 != 0, d.Flags&0x02 != 0, d.Flags&0x04 != 0, d.Flags&0x08 != 0
	m.Description = wire.Some(d)
	m.readHeaders(b)
	return d.Options
}

func (m *Message) readHeaders(b []byte) {
	for ; len(b) >= LSAHeaderLength; b = b[LSAHeaderLength:] {
		wire.Extend(&m.Headers).read(b, m.Version)
	}
	if len(b) > 0 {
		m.tooShort("LSA header", "RFC 2328 A.4.1")
	}
}

func (m *Message) readUpdate(b []byte) {
	const element, reference = "link-state update", "RFC 2328 A.3.5"
	if len(b) < 4 {
		m.tooShort(element, reference)
		return
	}
	count := wire.Uint32(b)
	for b = b[4:]; count > 0; count-- {
		if len(b) < LSAHeaderLength || int(wire.Uint16(b[18:])) > len(b) {
			m.tooShort(element, reference)
			return
		}
		length := int(wire.Uint16(b[18:]))
		if length < LSAHeaderLength {
			m.Status.Spoiled(wire.BadLength, "LSA", "is shorter than its header", "RFC 2328 A.4.1")
			return
		}
		wire.Extend(&m.LSAs).decode(b[:length], m.Version, &m.Status)
		b = b[length:]
	}
}

// readTrailers reads what follows the packet's own length: in version 2 the
// digest and then LLS, in version 3 the other way round (RFC 7166 §2).
func (m *Message) readTrailers(packet, rest []byte, options uint32) {
	const optionLV2, optionLV3 = 0x10, 0x200
	if m.Version == 3 {
		if options&optionLV3 != 0 {
			rest = m.readLLS(rest)
		}
		if len(rest) >= 16 && wire.Uint16(rest) == 1 {
			m.Authentication = wire.Some(Authentication{uint32(wire.Uint16(rest[6:])), wire.Uint64(rest[8:]), rest[16:]})
		}
		return
	}
	switch size := min(int(packet[19]), len(rest)); {
	case m.AuthType == authDigest:
		m.Authentication = wire.Some(Authentication{uint32(packet[18]), uint64(wire.Uint32(packet[20:])), rest[:size]})
		rest = rest[size:]
	case m.AuthType == authExtended && size >= 8:
		// RFC 7474 leaves open whether the length counts the sequence number.
		if after := rest[min(size+8, len(rest)):]; len(after) == 0 || len(after) >= 4 && 4*int(wire.Uint16(after[2:])) == len(after) {
			size = len(rest) - len(after)
		}
		m.Authentication = wire.Some(Authentication{wire.Uint32(packet[20:]), wire.Uint64(rest), rest[8:size]})
		rest = rest[size:]
	}
	if options&optionLV2 != 0 {
		m.readLLS(rest)
	}
}

// readLLS returns what follows the block. A damaged block is ignored, and the
// packet still counts (RFC 5613 §2.2).
func (m *Message) readLLS(b []byte) []byte {
	if len(b) < 4 {
		return nil
	}
	end := 4 * int(wire.Uint16(b[2:]))
	if end < 4 || end > len(b) {
		if !m.Status.Truncated {
			m.Status.Benign(wire.BadLength, "LLS block", "has a length that does not fit the packet", "RFC 5613 §2.2")
		}
		return nil
	}
	lls := m.LLS.Set()
	*lls = LLS{Checksum: wire.Uint16(b), Undecoded: lls.Undecoded[:0]}
	for kind, value := range wire.TLVs(b[4:end], nil) {
		if kind == 1 && len(value) >= 4 {
			lls.Options = wire.Uint32(value)
			lls.CanResync, lls.Restarting = lls.Options&0x01 != 0, lls.Options&0x02 != 0
		} else {
			lls.Undecoded = append(lls.Undecoded, wire.Unknown{Type: kind, Value: value})
		}
	}
	return b[end:]
}
