package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"
)

// A printer writes a command's result either as JSON or for people. Commands
// give it both forms, and it drops the one that was not asked for.
type printer struct {
	to   io.Writer
	json bool
	err  error // The first failed write is kept here, and fails the command.
}

// result prints the JSON form.
func (p *printer) result(value any) {
	if p.json && p.err == nil {
		encoder := json.NewEncoder(p.to)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		p.err = encoder.Encode(value)
	}
}

// line prints one line for people.
func (p *printer) line(format string, args ...any) {
	if !p.json && p.err == nil {
		_, p.err = fmt.Fprintln(p.to, printable(fmt.Sprintf(format, args...)))
	}
}

// table aligns rows by the width that a terminal gives them, which text/tabwriter does not know.
func (p *printer) table(indent string, rows ...[]string) {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 1)
			}
			widths[i] = max(widths[i], displayWidth(printable(cell)))
		}
	}
	for _, row := range rows {
		var text strings.Builder
		for i, cell := range row {
			cell = printable(cell)
			if cell == "" {
				cell = "-"
			}
			text.WriteString(cell + strings.Repeat(" ", widths[i]-displayWidth(cell)+2))
		}
		p.line("%s%s", indent, strings.TrimRight(text.String(), " "))
	}
}

// A view is a record's JSON form, which also knows its row in a table.
type view interface {
	// header names the columns of row.
	header() []string
	row() []string
}

// printList prints records as an array, or as a table, or says that there are none.
func printList[T any, V view](p *printer, records []T, newView func(T) V, whenEmpty string) {
	var views []V
	for _, record := range records {
		views = append(views, newView(record))
	}
	printViews(p, views, whenEmpty)
}

func printViews[V view](p *printer, views []V, whenEmpty string) {
	p.result(orEmpty(views))
	if len(views) == 0 {
		p.line("%s", whenEmpty)
		return
	}
	rows := [][]string{views[0].header()}
	for _, v := range views {
		rows = append(rows, v.row())
	}
	p.table("", rows...)
}

// suggest prints the command to type next.
func (in *invocation) suggest(purpose string, words ...string) {
	in.out.line("Next, %s:", purpose)
	in.out.line("  %s", in.target.command(words...))
}

// printable spells out characters that would drive a terminal or reorder its text.
func printable(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

func displayWidth(text string) (columns int) {
	for _, r := range text {
		kind := width.LookupRune(r).Kind()
		switch {
		case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
			// Combining marks and format characters take no room.
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}

func showTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func showList(list []string) string { return strings.Join(list, ", ") }

// orEmpty makes JSON say [] rather than null.
func orEmpty[T any](list []T) []T { return append([]T{}, list...) }
