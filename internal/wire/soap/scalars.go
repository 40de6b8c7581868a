package soap

import (
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// String reads an xs:string exactly as sent, white space included. The result is safe to keep.
func (d *Decoder) String(n *xmltree.Node) string {
	text := d.text(n)
	if 2*len(text) > d.messageSize {
		return text
	}
	// A short value that a service keeps must not hold its whole message in memory.
	return strings.Clone(text)
}

// Int reads an xs:int.
func (d *Decoder) Int(n *xmltree.Node) int32 {
	value, err := strconv.ParseInt(xmltree.TrimSpace(d.text(n)), 10, 32)
	d.expect(err == nil, n, "an xs:int, a whole number from -2147483648 to 2147483647")
	return int32(value)
}

// Long reads an xs:long.
func (d *Decoder) Long(n *xmltree.Node) int64 {
	value, err := strconv.ParseInt(xmltree.TrimSpace(d.text(n)), 10, 64)
	d.expect(err == nil, n, "an xs:long, a whole number that fits in 64 bits")
	return value
}

// Bool reads an xs:boolean.
func (d *Decoder) Bool(n *xmltree.Node) bool {
	value, ok := parseBool(d.text(n))
	d.expect(ok, n, "an xs:boolean: true, false, 1 or 0")
	return value
}

// Time reads an xs:dateTime into UTC.
func (d *Decoder) Time(n *xmltree.Node) time.Time {
	value, ok := xmltree.ParseTime(d.text(n))
	d.expect(ok, n, "an xs:dateTime, such as 2030-01-31T09:30:00Z")
	return value
}

// Bytes reads an xs:base64Binary, which may be broken into lines.
func (d *Decoder) Bytes(n *xmltree.Node) []byte {
	value, ok := xmltree.ParseBase64(d.text(n))
	d.expect(ok, n, "an xs:base64Binary, in padded standard base64")
	return value
}

func (d *Decoder) text(n *xmltree.Node) string {
	if n.FirstElement() != nil {
		d.fail(`the element %s holds an element; expected only text, with "<" written as &lt;`, path(n))
	}
	return n.Text()
}

func (d *Decoder) expect(ok bool, n *xmltree.Node, what string) {
	if !ok {
		d.fail("the element %s has a bad value; expected %s", path(n), what)
	}
}

func parseBool(text string) (value, ok bool) {
	switch xmltree.TrimSpace(text) {
	case "true", "1":
		return true, true
	case "false", "0":
		return false, true
	}
	return false, false
}
