package audit

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
	"regexp"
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
	since, sinceErr := setting.ParseTime(get("since"))
	until, untilErr := setting.ParseTime(get("until"))
	if err := cmp.Or(sinceErr, untilErr); err != nil {
		return Query{}, fault.New(fault.InvalidRequest, "%v", err)
	}
	return Query{strings.TrimSpace(get("text")), strings.TrimSpace(get("event")), since, until}, nil
}

func (q Query) matches(e *Entry) bool {
	return strings.HasPrefix(e.Event, q.Event) && !e.At.Before(q.Since) && (q.Until.IsZero() || e.At.Before(q.Until)) &&
		(q.Text == "" || strings.Contains(strings.ToLower(strings.Join(e.cells()[2:], "\n")), strings.ToLower(q.Text)))
}

// maxLookedAt bounds one page of a search. A page can so be short, or empty, and still have a Next.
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
	err = l.DB.View(func(tx *store.Tx) error {
		h := l.head(tx)
		at, err := strconv.ParseUint(cmp.Or(request.After, strconv.FormatUint(h.Last, 10)), 10, 64)
		if err != nil {
			return fault.New(fault.InvalidRequest, "After is not the Next of an earlier page")
		}
		at = min(at, h.Last)
		for looked := 0; at > h.Pruned; at, looked = at-1, looked+1 {
			if len(page.Items) == limit || looked == maxLookedAt {
				page.Next = strconv.FormatUint(at, 10)
				break
			}
			if e := entries.Get(tx, entryKey(at)); e != nil && q.matches(e) {
				page.Items = append(page.Items, e)
			}
		}
		return nil
	})
	return page, err
}

var columns = []string{"number", "at", "event", "actor", "subject", "user_id", "app", "ip", "detail"}

func (e *Entry) cells() []string {
	ip, _ := e.IP.MarshalText() // it never fails, and is empty for no address
	return []string{strconv.FormatUint(e.Number, 10), e.At.Format(time.RFC3339), e.Event, e.Actor, e.Subject, e.UserID, e.App, string(ip), e.Detail}
}

// Export writes the entries as "jsonl" or "csv", the newest first. It writes nothing if it refuses.
func (l *Log) Export(by actor.Actor, q Query, format string, w io.Writer) error {
	if err := by.RequireAny(); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	write := func(e *Entry) error { return json.NewEncoder(out).Encode(e) }
	switch format {
	case "csv":
		// Without the byte order mark, Excel reads UTF-8 as the local code page.
		_, _ = out.WriteString("\uFEFF" + csvLine(columns)) // Flush reports errors
		write = func(e *Entry) error { _, err := out.WriteString(csvLine(e.cells())); return err }
	case "jsonl":
	default:
		return fault.New(fault.InvalidRequest, "the format is jsonl or csv")
	}
	for request := (paging.Request{Limit: 1000}); ; {
		page, err := l.Search(by, q, request)
		for _, e := range page.Items {
			err = cmp.Or(err, write(e))
		}
		if request.After = page.Next; err != nil || page.Next == "" {
			return cmp.Or(err, out.Flush())
		}
	}
}

// formulaStart also looks behind the separators of other locales, where a spreadsheet may begin a cell.
var formulaStart = regexp.MustCompile(`(^|[;,\t\r\n])([\s"]*[-=+@＝＋－＠])`)

func csvLine(cells []string) string {
	quoted := make([]string, len(cells))
	for i, cell := range cells {
		quoted[i] = `"` + strings.ReplaceAll(formulaStart.ReplaceAllString(cell, "$1'$2"), `"`, `""`) + `"`
	}
	return strings.Join(quoted, ",") + "\r\n"
}
