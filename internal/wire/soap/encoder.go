package soap

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// timeLayout stops at seven fractional digits, which is all that .NET holds.
const timeLayout = "2006-01-02T15:04:05.9999999Z"

// Encoder writes elements for generated code. It keeps the first error, and a message with an
// error is never sent.
type Encoder struct {
	buf []byte
	err error
}

// Open writes a start tag.
func (e *Encoder) Open(name string) { e.buf = append(append(append(e.buf, '<'), name...), '>') }

// Close writes an end tag.
func (e *Encoder) Close(name string) { e.buf = append(append(append(e.buf, "</"...), name...), '>') }

// String writes an xs:string element.
func (e *Encoder) String(name, value string) {
	e.Open(name)
	e.text(name, value)
	e.Close(name)
}

// Int writes an xs:int element.
func (e *Encoder) Int(name string, value int32) { e.Long(name, int64(value)) }

// Long writes an xs:long element.
func (e *Encoder) Long(name string, value int64) {
	e.Open(name)
	e.buf = strconv.AppendInt(e.buf, value, 10)
	e.Close(name)
}

// Bool writes an xs:boolean element.
func (e *Encoder) Bool(name string, value bool) {
	e.Open(name)
	e.buf = strconv.AppendBool(e.buf, value)
	e.Close(name)
}

// Time writes an xs:dateTime element, in UTC.
func (e *Encoder) Time(name string, value time.Time) {
	value = value.UTC()
	if year := value.Year(); year < 1 || year > 9999 {
		e.fail(name, fmt.Errorf("the year %d is not from 1 to 9999", year))
	}
	layout := timeLayout
	if value.Nanosecond() == 0 {
		layout = time.RFC3339 // the same text, by the time package's fast path
	}
	e.Open(name)
	e.buf = value.AppendFormat(e.buf, layout)
	e.Close(name)
}

// Bytes writes an xs:base64Binary element.
func (e *Encoder) Bytes(name string, value []byte) {
	e.Open(name)
	e.buf = base64.StdEncoding.AppendEncode(e.buf, value)
	e.Close(name)
}

// AtLeastOne checks the length of a list that the contract does not allow to be empty.
func (e *Encoder) AtLeastOne(name string, length int) {
	if length == 0 {
		e.fail(name, errors.New("at least one is required"))
	}
}

// openMessage writes an envelope up to the content of the Body's child.
func (e *Encoder) openMessage(v *version, namespace, name string) {
	e.raw(v.open, "<soap:Body>")
	e.openIn(namespace, name)
}

func (e *Encoder) closeMessage(name string) {
	e.Close(name)
	e.raw(closeEnvelope)
}

func (e *Encoder) openIn(namespace, name string) {
	e.raw("<", name, ` xmlns="`)
	e.attr(namespace)
	e.raw(`">`)
}

func (e *Encoder) raw(markup ...string) {
	for _, s := range markup {
		e.buf = append(e.buf, s...)
	}
}

func (e *Encoder) text(name, value string) {
	var err error
	e.buf, err = xmltree.AppendText(e.buf, value)
	if err != nil {
		e.fail(name, err)
	}
}

func (e *Encoder) attr(value string) {
	var err error
	e.buf, err = xmltree.AppendAttr(e.buf, value)
	if err != nil {
		e.fail("an attribute", err)
	}
}

func (e *Encoder) fail(name string, err error) {
	if e.err == nil {
		e.err = fmt.Errorf("cannot write %s: %w", name, err)
	}
}

func (e *Encoder) reset() {
	e.buf = e.buf[:0]
	e.err = nil
}
