package ldap

import (
	"bytes"
	"errors"
	"io"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

const (
	maxMessage = 32 << 10

	sequenceIdentifier = 0x30
	// longForm is set in the first byte of a length if the rest of that byte counts the bytes that follow.
	longForm       = 0x80
	maxLengthBytes = 4
)

var errMalformed = errors.New("the message is malformed, or larger than 32 KiB")

// A message is one request. Every part of it can be missing, so it must be read through child.
type message struct {
	id       int64
	op       *ber.Packet
	controls *ber.Packet
}

// readMessage checks the length before the decoder sets any memory aside.
func readMessage(r io.Reader) (message, error) {
	header, length, err := readHeader(r)
	if err != nil {
		return message{}, err
	}
	content := make([]byte, length)
	if _, err := io.ReadFull(r, content); err != nil {
		return message{}, err
	}
	packet, err := ber.DecodePacketErr(append(header, content...))
	if err != nil || child(packet, 1).ClassType != ber.ClassApplication {
		return message{}, errMalformed
	}
	return message{id: number(child(packet, 0)), op: child(packet, 1), controls: child(packet, 2)}, nil
}

// readHeader returns the bytes before a message's content, and the length that they announce.
func readHeader(r io.Reader) (header []byte, length int, err error) {
	header = make([]byte, 2)
	if _, err := io.ReadFull(r, header); err != nil {
		return nil, 0, err
	}
	if header[0] != sequenceIdentifier {
		return nil, 0, errMalformed
	}
	if header[1] < longForm {
		return header, int(header[1]), nil
	}
	// A count of zero is the indefinite form, which LDAP forbids.
	count := int(header[1] - longForm)
	if count == 0 || count > maxLengthBytes {
		return nil, 0, errMalformed
	}
	digits := make([]byte, count)
	if _, err := io.ReadFull(r, digits); err != nil {
		return nil, 0, err
	}
	for _, digit := range digits {
		length = length<<8 | int(digit)
		if length > maxMessage {
			return nil, 0, errMalformed
		}
	}
	return append(header, digits...), length, nil
}

func (m message) hasUnknownCriticalControl() bool {
	for _, control := range m.controls.Children {
		oid := text(child(control, 0))
		critical, _ := child(control, 1).Value.(bool)
		if critical && oid != ldap.ControlTypePaging && oid != ldap.ControlTypeManageDsaIT {
			return true
		}
	}
	return false
}

// A result ends an operation. The zero result is success.
type result struct {
	code       int64
	diagnostic string
	// fields follow those that every result has.
	fields   []*ber.Packet
	controls []*ber.Packet
}

func (r result) encode(tag ber.Tag) *ber.Packet {
	const matchedDN = ""
	common := []*ber.Packet{integer(ber.TagEnumerated, r.code), octets(matchedDN), octets(r.diagnostic)}
	return constructed(ber.ClassApplication, tag, append(common, r.fields...)...)
}

// child returns an empty packet in place of a part that is missing.
func child(p *ber.Packet, i int) *ber.Packet {
	if p == nil || i >= len(p.Children) {
		return &ber.Packet{Data: new(bytes.Buffer)}
	}
	return p.Children[i]
}

func text(p *ber.Packet) string { return p.Data.String() }

func number(p *ber.Packet) int64 {
	n, _ := ber.ParseInt64(p.Data.Bytes()) // A number that is too long reads as zero.
	return n
}

func octets(value string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, value, "")
}

func tagged(tag ber.Tag, value string) *ber.Packet {
	return ber.NewString(ber.ClassContext, ber.TypePrimitive, tag, value, "")
}

func integer(tag ber.Tag, value int64) *ber.Packet {
	return ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, tag, value, "")
}

func constructed(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	p := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, c := range children {
		p.AppendChild(c)
	}
	return p
}

func sequence(children ...*ber.Packet) *ber.Packet {
	return constructed(ber.ClassUniversal, ber.TagSequence, children...)
}
