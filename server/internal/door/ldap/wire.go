package ldap

import (
	"bytes"
	"errors"
	"io"

	ber "github.com/go-asn1-ber/asn1-ber"
)

const maxMessage = 32 << 10

var errMalformed = errors.New("the message is malformed, or larger than 32 KiB")

// A message is one request. Every part of it can be missing, so it is read through child and text.
type message struct {
	id           int64
	op, controls *ber.Packet
}

// readMessage checks the length before the decoder sets any memory aside.
func readMessage(r io.Reader) (m message, err error) {
	data := make([]byte, 2, 6)
	if _, err := io.ReadFull(r, data); err != nil {
		return m, err
	}
	length := int(data[1])
	if data[0] != 0x30 || length == 0x80 || length > 0x84 {
		return m, errMalformed
	}
	if length > 0x80 {
		data = data[:2+length-0x80]
		if _, err := io.ReadFull(r, data[2:]); err != nil {
			return m, err
		}
		length = 0
		for _, b := range data[2:] {
			length = min(length<<8|int(b), maxMessage+1)
		}
	}
	if length > maxMessage {
		return m, errMalformed
	}
	content := make([]byte, length)
	if _, err := io.ReadFull(r, content); err != nil {
		return m, err
	}
	packet, err := ber.DecodePacketErr(append(data, content...))
	if err != nil || child(packet, 1).ClassType != ber.ClassApplication {
		return m, errMalformed
	}
	return message{number(child(packet, 0)), child(packet, 1), child(packet, 2)}, nil
}

func child(p *ber.Packet, i int) *ber.Packet {
	if p == nil || i >= len(p.Children) {
		return &ber.Packet{Data: new(bytes.Buffer)}
	}
	return p.Children[i]
}

func text(p *ber.Packet) string { return p.Data.String() }

func number(p *ber.Packet) int64 {
	n, _ := ber.ParseInt64(p.Data.Bytes()) // too long a one is zero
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

func group(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	p := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, c := range children {
		p.AppendChild(c)
	}
	return p
}

func sequence(children ...*ber.Packet) *ber.Packet {
	return group(ber.ClassUniversal, ber.TagSequence, children...)
}

// A result ends an operation. Its zero is success.
type result struct {
	code           int64
	why            string
	more, controls []*ber.Packet
}
