package console

import (
	"strings"
	"time"
)

// A section is one block of a page. Exactly one of its fields is set.
type section struct {
	Table   *table
	Form    *form
	Code    *code
	Figures []figure
	Chart   *chart
}

type table struct {
	Title, Text, Empty, Next string
	Head                     []string
	Rows                     [][]cell
}

// A cell is text, a link, a badge, a time, or a button that posts Action with Arg.
type cell struct {
	Text, URL, Badge, Action, Arg string
	Prose                         bool
	Time                          time.Time
}

// A code is text to be copied, such as a secret or a snippet.
type code struct{ Title, Text string }

// A figure is one number on the overview.
type figure struct {
	Label string
	Value int32
}

func text(parts ...string) cell { return cell{Text: strings.Join(parts, ", ")} }

func badge(tone, label string) cell { return cell{Text: label, Badge: tone} }

func (t *table) row(cells ...cell) { t.Rows = append(t.Rows, cells) }

// table adds a table to the page. It shows the empty text while it has no rows.
func (p *page) table(title, empty string, head ...string) *table {
	t := &table{Title: title, Empty: empty, Head: head}
	p.Sections = append(p.Sections, section{Table: t})
	return t
}

// prose is a cell whose text may wrap.
func prose(text string) cell { return cell{Text: text, Prose: true} }

func instant(at time.Time) cell { return cell{Time: at} }

// showResult puts text that a posted form has made at the top of the page.
func (p *page) showResult(title, text string) {
	p.Results = []section{{Code: &code{Title: title, Text: text}}}
}
