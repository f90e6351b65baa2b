package pcep

import "pathwitness/decoders/wire"

const (
	referenceHeader = "RFC 5440 §6.1"
	referenceTLV    = "RFC 5440 §7.1"
	referenceObject = "RFC 5440 §7.2"
)

// Decode reads one message. data is what was captured of it, and length the
// size that it had in the stream.
func (m *Message) Decode(data []byte, length int) {
	m.reset()
	d := decoder{message: m}
	if body, size, ok := d.header(data, max(length, len(data))); ok {
		d.objects(body, size)
		if m.Status.Whole() {
			d.checkMandatoryObjects()
		}
	}
	m.TypeName = m.Type.String()
}

// decoder is the state of one Decode.
type decoder struct {
	message *Message
	// unit receives the objects; it is nil before the first one opens.
	unit *Unit
	// awaitingLSP is set between a unit's SRP object and its LSP object.
	awaitingLSP bool
	groups      grouping
}

// header reads the common header, and returns the captured objects and the
// size that they had.
func (d *decoder) header(data []byte, length int) (body []byte, size int, ok bool) {
	m := d.message
	if len(data) >= 2 {
		m.Version, m.Flags, m.Type = data[0]>>5, data[0]&0x1F, MessageType(data[1])
	}
	if length < HeaderLength {
		d.message.Status.Spoiled(wire.BadLength, "common header", "is too short", referenceHeader)
		return nil, 0, false
	}
	if len(data) < HeaderLength {
		m.Status.Truncated = true
		return nil, 0, false
	}
	m.Length = wire.Uint16(data[2:])
	if m.Version != version {
		d.message.Status.Spoiled(wire.BadVersion, "common header", "has a version other than 1", referenceHeader)
		return nil, 0, false
	}
	if int(m.Length) != length {
		d.message.Status.Spoiled(wire.BadLength, "common header", "gives a length that is not the message's", referenceHeader)
		length = max(min(length, int(m.Length)), HeaderLength)
	}
	m.Status.Truncated = len(data) < length
	return data[HeaderLength:min(length, len(data))], length - HeaderLength, true
}

// objects reads the captured part of size bytes of objects.
func (d *decoder) objects(captured []byte, size int) {
	if kind := d.message.Type; kind == TypePCErr || kind == TypePCNtf {
		d.groups.requestsLast = requestsComeLast(captured)
	}
	for size > 0 {
		if size < HeaderLength {
			d.message.Status.Spoiled(wire.BadLength, "message", "ends inside an object's header", referenceObject)
			return
		}
		if len(captured) < HeaderLength {
			return
		}
		length := int(wire.Uint16(captured[2:]))
		o := object{ObjectHeader: readObjectHeader(captured), size: length - HeaderLength}
		switch {
		case length < HeaderLength:
			d.message.Status.Spoiled(wire.BadLength, o.element(), "is shorter than its header", referenceObject)
			return
		case length > size:
			d.message.Status.Spoiled(wire.BadLength, o.element(), "runs past the end of the message", referenceObject)
			return
		case length%4 != 0:
			d.message.Status.Benign(wire.BadLength, o.element(), "is not padded to four bytes", referenceObject)
		}
		end := min(length, len(captured))
		o.body = captured[HeaderLength:end:end]
		d.place(&o)
		captured, size = captured[end:], size-length
	}
}

// checkMandatoryObjects reports the objects without which a message means
// nothing. A PCInitiate is left to the correlator, since what it needs depends
// on the LSP's state (RFC 8281 §6). Routers leave the ERO out of removals and
// of the end-of-synchronization marker, so a PCRpt needs none.
func (d *decoder) checkMandatoryObjects() {
	m := d.message
	switch m.Type {
	case TypeOpen:
		d.require(m.Open.Present, ClassOpen, "RFC 5440 §6.2")
	case TypeClose:
		d.require(m.Close.Present, ClassClose, "RFC 5440 §6.8")
	case TypePCReq:
		d.require(len(m.Requests) > 0, ClassRP, "RFC 5440 §6.4")
	case TypePCRep:
		d.require(len(m.Replies) > 0, ClassRP, "RFC 5440 §6.5")
	case TypePCNtf:
		d.require(all(m.Notifications, func(g *NotificationGroup) bool { return len(g.Notifications) > 0 }),
			ClassNotification, "RFC 5440 §6.6")
	case TypePCErr:
		d.require(all(m.Errors, func(g *ErrorGroup) bool { return len(g.Errors) > 0 }), ClassError, "RFC 5440 §6.7")
	case TypePCRpt:
		d.require(all(m.Reports, hasLSP), ClassLSP, "RFC 8231 §6.1")
	case TypePCUpd:
		d.require(all(m.Updates, hasSRP), ClassSRP, "RFC 8231 §6.2")
		d.require(all(m.Updates, hasLSP), ClassLSP, "RFC 8231 §6.2")
	}
}

func hasLSP(u *Unit) bool { return u.LSP.Present }
func hasSRP(u *Unit) bool { return u.SRP.Present }

// all reports whether list has elements and each passes the test.
func all[T any](list []T, test func(*T) bool) bool {
	for i := range list {
		if !test(&list[i]) {
			return false
		}
	}
	return len(list) > 0
}

func (d *decoder) require(present bool, class ObjectClass, reference string) {
	if !present {
		d.message.Status.Spoiled(wire.Missing, class.element(), "is missing", reference)
	}
}
