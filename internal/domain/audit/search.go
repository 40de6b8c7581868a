package audit

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// A Query chooses entries. The zero Query chooses all.
type Query struct {
	// Text is sought in every field, without regard to case. Event is the beginning of an event's name.
	Text, Event  string
	Since, Until time.Time
}

// ParseQuery reads the values named text, event, since and until.
func ParseQuery(get func(name string) string) (Query, error) {
	since, err := setting.ParseTime(get("since"))
	if err != nil {
		return Query{}, fault.New(fault.InvalidRequest, "%v", err)
	}
	until, err := setting.ParseTime(get("until"))
	if err != nil {
		return Query{}, fault.New(fault.InvalidRequest, "%v", err)
	}
	return Query{
		Text:  strings.TrimSpace(get("text")),
		Event: strings.TrimSpace(get("event")),
		Since: since,
		Until: until,
	}, nil
}

// describe lists the conditions that are set, each after a space.
func (q Query) describe() (text string) {
	if q.Text != "" {
		text += fmt.Sprintf(" text=%.200q", q.Text)
	}
	if q.Event != "" {
		text += fmt.Sprintf(" event=%.80q", q.Event)
	}
	if !q.Since.IsZero() {
		text += " since=" + q.Since.Format(time.RFC3339)
	}
	if !q.Until.IsZero() {
		text += " until=" + q.Until.Format(time.RFC3339)
	}
	return text
}

func (q Query) matches(e *Entry) bool {
	if !strings.HasPrefix(e.Event, q.Event) || e.At.Before(q.Since) {
		return false
	}
	if !q.Until.IsZero() && !e.At.Before(q.Until) {
		return false
	}
	if q.Text == "" {
		return true
	}
	text := strings.Join(e.texts(), "\n")
	return strings.Contains(strings.ToLower(text), strings.ToLower(q.Text))
}

// texts returns the fields that a search looks in, in the order of an export's columns.
func (e *Entry) texts() []string {
	ip := ""
	if e.IP.IsValid() {
		ip = e.IP.String()
	}
	return []string{e.Event, e.Actor, e.Subject, e.UserID, e.App, ip, e.Detail, e.ActorID, e.TokenID, e.Method}
}

// ShortID is how a table shows an entry's ActorID and TokenID. A search finds the entry by either part.
func ShortID(actorID, tokenID string) string {
	if tokenID != "" {
		return fmt.Sprintf("%.8s token %.16s", actorID, tokenID)
	}
	return fmt.Sprintf("%.8s", actorID)
}

// maxLookedAt bounds the work for one page of a search. So a page can be short, or empty, and still have a Next.
const maxLookedAt = 50_000

// Search pages through the entries, the newest first.
func (l *Log) Search(by actor.Actor, q Query, request paging.Request) (page paging.Page[*Entry], err error) {
	if err := by.RequireAny(); err != nil {
		return page, err
	}
	limit, err := request.Size()
	if err != nil {
		return page, err
	}
	from, err := parseCursor(request.After)
	if err != nil {
		return page, err
	}
	err = l.DB.View(func(tx *store.Tx) error {
		h := l.head(tx)
		first := min(from, h.Last)
		for number := first; number > h.Pruned; number-- {
			if len(page.Items) == limit || first-number == maxLookedAt {
				page.Next = strconv.FormatUint(number, 10)
				break
			}
			if e := entries.Get(tx, entryKey(number)); e != nil && q.matches(e) {
				page.Items = append(page.Items, e)
			}
		}
		return nil
	})
	return page, err
}

// parseCursor returns the highest number that a page may hold.
func parseCursor(after string) (uint64, error) {
	if after == "" {
		return math.MaxUint64, nil
	}
	number, err := strconv.ParseUint(after, 10, 64)
	if err != nil {
		return 0, fault.New(fault.InvalidRequest, "After is not the Next of an earlier page")
	}
	return number, nil
}
