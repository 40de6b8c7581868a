package soap

import (
	"encoding/base64"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/xmltree"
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

// Time reads an xs:dateTime into UTC. A time with no zone is in UTC already.
func (d *Decoder) Time(n *xmltree.Node) time.Time {
	value, ok := parseTime(xmltree.TrimSpace(d.text(n)))
	d.expect(ok, n, "an xs:dateTime, such as 2030-01-31T09:30:00Z")
	return value
}

var dropSpace = strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "")

// Bytes reads an xs:base64Binary, which may be broken into lines.
func (d *Decoder) Bytes(n *xmltree.Node) []byte {
	value, err := base64.StdEncoding.DecodeString(dropSpace.Replace(d.text(n)))
	d.expect(err == nil, n, "an xs:base64Binary, in padded standard base64")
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

// dateTime is the schema's form, which is narrower than what time.Parse takes.
var dateTime = regexp.MustCompile(
	`^(\d{4}-\d\d-\d\dT)(\d\d:\d\d:\d\d(?:\.\d+)?)(Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?$`)

func parseTime(text string) (time.Time, bool) {
	parts := dateTime.FindStringSubmatch(text)
	if parts == nil {
		return time.Time{}, false
	}
	date, clock, zone := parts[1], parts[2], parts[3]
	if zone == "" {
		zone = "Z"
	}
	var nextDay time.Duration
	if fraction, ok := strings.CutPrefix(clock, "24:00:00"); ok && strings.Trim(fraction, ".0") == "" {
		clock, nextDay = "00:00:00", 24*time.Hour
	}
	value, err := time.Parse(time.RFC3339, date+clock+zone)
	return value.Add(nextDay).UTC(), err == nil
}
