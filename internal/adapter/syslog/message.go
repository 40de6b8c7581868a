package syslog

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/signhub/signhub/internal/domain/audit"
)

const (
	// maxMessage is below rsyslog's default limit of 8,096 bytes, past which it cuts a message.
	maxMessage = 8000
	// These are the facility authpriv with the severities warning and informational.
	refusalPriority = 10*8 + 4
	usualPriority   = 10*8 + 6
	maxHostname     = 255
	maxMessageID    = 32
)

// A body is a message's text. It is the entry as an export has it, unless that would be too long.
type body struct {
	audit.Entry
	Truncated bool `json:"truncated,omitempty"`
}

// appendFrame puts a message's length before it, which is the framing of both TCP and TLS.
func appendFrame(frames []byte, sender string, e *audit.Entry) []byte {
	text := message(sender, e)
	return fmt.Appendf(frames, "%d %s", len(text), text)
}

func message(sender string, e *audit.Entry) string {
	header := fmt.Sprintf("<%d>1 %s %s signhub - %s - ", priority(e.Event),
		e.At.UTC().Format("2006-01-02T15:04:05.000Z"), headerField(sender, maxHostname), headerField(e.Event, maxMessageID))
	b := body{Entry: *e}
	for {
		text := header + b.ascii()
		if len(text) <= maxMessage || !b.shorten() {
			return text
		}
	}
}

func priority(event string) int {
	if audit.IsRefusal(event) {
		return refusalPriority
	}
	return usualPriority
}

var printable = regexp.MustCompile(`^[!-~]+$`)

func headerField(text string, limit int) string {
	if !printable.MatchString(text) {
		return "-"
	}
	return text[:min(len(text), limit)]
}

// ascii returns JSON with every other character escaped. So no user's text can end a line or
// turn one round, and the message needs no byte order mark, which JSON parsers refuse.
func (b *body) ascii() string {
	data, _ := json.Marshal(b) // An Entry always marshals.
	var text strings.Builder
	for _, r := range string(data) {
		if r >= ' ' && r <= '~' {
			text.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&text, `\u%04x`, unit)
		}
	}
	return text.String()
}

// shorten halves the longest text, and reports whether there was any.
func (b *body) shorten() bool {
	texts := []*string{&b.Detail, &b.Subject, &b.Actor, &b.App}
	longest := slices.MaxFunc(texts, func(x, y *string) int { return len(*x) - len(*y) })
	if *longest == "" {
		return false
	}
	*longest = strings.ToValidUTF8((*longest)[:len(*longest)/2], "")
	b.Truncated = true
	return true
}
