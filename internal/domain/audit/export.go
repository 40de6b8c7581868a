package audit

import (
	"bufio"
	"encoding/json"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
)

// csvColumns only grows at its end, since programs read the columns by position.
var csvColumns = []string{
	"number", "at", "event", "actor", "subject", "user_id", "app", "ip", "detail", "actor_id", "token_id", "method",
}

// Export writes the entries as "jsonl" or "csv", the newest first. It writes nothing if it refuses.
func (l *Log) Export(by actor.Actor, q Query, format string, w io.Writer) error {
	if err := by.RequireAny(); err != nil {
		return err
	}
	if format != "csv" && format != "jsonl" {
		return fault.New(fault.InvalidRequest, "the format is jsonl or csv")
	}
	// The entry comes first, so that breaking an export off does not hide it.
	err := l.Note(By(by, "audit.export", "", format+q.describe()))
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	if format == "csv" {
		err = l.exportCSV(by, q, out)
	} else {
		encoder := json.NewEncoder(out)
		err = l.forEach(by, q, func(e *Entry) error { return encoder.Encode(e) })
	}
	// An export that breaks off is flushed too, so that it ends with a whole line.
	flushErr := out.Flush()
	if err != nil {
		return err
	}
	return flushErr
}

func (l *Log) exportCSV(by actor.Actor, q Query, w io.Writer) error {
	// Without the byte order mark, Excel reads UTF-8 as the local code page.
	if _, err := io.WriteString(w, "\uFEFF"+csvLine(csvColumns)); err != nil {
		return err
	}
	return l.forEach(by, q, func(e *Entry) error {
		cells := []string{strconv.FormatUint(e.Number, 10), e.At.Format(time.RFC3339)}
		_, err := io.WriteString(w, csvLine(append(cells, e.texts()...)))
		return err
	})
}

// forEach calls fn between transactions, so that a slow reader holds none open.
func (l *Log) forEach(by actor.Actor, q Query, fn func(*Entry) error) error {
	request := paging.Request{Limit: 1000}
	for {
		page, err := l.Search(by, q, request)
		if err != nil {
			return err
		}
		for _, e := range page.Items {
			if err := fn(e); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return nil
		}
		request.After = page.Next
	}
}

// formulaStart also looks behind the separators of other locales, where a spreadsheet may begin a cell.
var formulaStart = regexp.MustCompile(`(^|[;,\t\r\n])([\s"]*[-=+@＝＋－＠])`)

// csvLine quotes every cell, and puts an apostrophe before whatever a spreadsheet would run as a formula.
func csvLine(cells []string) string {
	quoted := make([]string, len(cells))
	for i, cell := range cells {
		harmless := formulaStart.ReplaceAllString(cell, "$1'$2")
		quoted[i] = `"` + strings.ReplaceAll(harmless, `"`, `""`) + `"`
	}
	return strings.Join(quoted, ",") + "\r\n"
}
