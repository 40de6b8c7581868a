// Package ldapscript is an LDAP server on loopback that answers as a test tells it to. It is for what
// a real server cannot be made to do, such as to fall silent in the middle of a bind.
package ldapscript

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"
)

// A Request is a bind or a search. If the script does not call Answer, the client hears nothing.
type Request struct {
	IsBind bool
	// DN is the name of a bind, or the base of a search.
	DN       string
	Password string
	// Attributes are those that a search asks for.
	Attributes []string

	id   *ber.Packet
	conn net.Conn
}

// Serve calls script for each request until the test ends, and returns the server's URL.
// Requests on different connections reach the script at the same time.
func Serve(t testing.TB, script func(*Request)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			running.Go(func() { serveConn(conn, script) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	return "ldap://" + listener.Addr().String()
}

func serveConn(conn net.Conn, script func(*Request)) {
	defer conn.Close()
	for {
		message, err := ber.ReadPacket(conn)
		if err != nil {
			return
		}
		r := &Request{id: message.Children[0], conn: conn}
		operation := message.Children[1]
		switch operation.Tag {
		case ldap.ApplicationBindRequest:
			r.IsBind = true
			r.DN = operation.Children[1].Data.String()
			r.Password = operation.Children[2].Data.String()
		case ldap.ApplicationSearchRequest:
			r.DN = operation.Children[0].Data.String()
			for _, attribute := range operation.Children[7].Children {
				r.Attributes = append(r.Attributes, attribute.Data.String())
			}
		default:
			return
		}
		script(r)
	}
}

// Entry sends one result of a search. The pairs are an attribute's name and its value, in turn.
func (r *Request) Entry(dn string, pairs ...string) {
	var attributes []*ber.Packet
	for pair := range slices.Chunk(pairs, 2) {
		values := constructed(ber.ClassUniversal, ber.TagSet, text(pair[1]))
		attributes = append(attributes, sequence(text(pair[0]), values))
	}
	r.send(ldap.ApplicationSearchResultEntry, text(dn), sequence(attributes...))
}

// Answer ends the request with a result code.
func (r *Request) Answer(code int, message string) {
	tag := ber.Tag(ldap.ApplicationSearchResultDone)
	if r.IsBind {
		tag = ldap.ApplicationBindResponse
	}
	result := ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, "")
	r.send(tag, result, text(""), text(message))
}

// HangUp closes the connection.
func (r *Request) HangUp() { _ = r.conn.Close() }

func (r *Request) send(tag ber.Tag, children ...*ber.Packet) {
	message := sequence(r.id, constructed(ber.ClassApplication, tag, children...))
	_, _ = r.conn.Write(message.Bytes()) // This fails only if the client has gone.
}

func text(value string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, value, "")
}

func sequence(children ...*ber.Packet) *ber.Packet {
	return constructed(ber.ClassUniversal, ber.TagSequence, children...)
}

func constructed(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	packet := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, child := range children {
		packet.AppendChild(child)
	}
	return packet
}
