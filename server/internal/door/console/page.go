package console

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// A page is a list of sections, which its builder adds from the top down.
type page struct {
	console
	w       http.ResponseWriter
	r       *http.Request
	ctx     context.Context
	by      actor.Actor
	visitor *browser.Visitor

	Title, Lead, CSRF string
	Links             []link
	Problem, Done     string
	// Results come from the form that was just posted, and stand first.
	Results, Sections []section

	status int
	// next is where a posted form leads. Without one, or Results, it leads back here.
	next                string
	submitted, answered bool
}

// A section has one of these.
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

type code struct{ Title, Text string }

type figure struct {
	Label string
	Value int32
}

func text(parts ...string) cell { return cell{Text: strings.Join(parts, ", ")} }

func badge(tone, label string) cell { return cell{Text: label, Badge: tone} }

func (t *table) row(cells ...cell) { t.Rows = append(t.Rows, cells) }

func (p *page) table(title, empty string, head ...string) *table {
	t := &table{Title: title, Empty: empty, Head: head}
	p.Sections = append(p.Sections, section{Table: t})
	return t
}

func (p *page) query(name string) string { return p.r.URL.Query().Get(name) }

// with returns this page's address with one parameter changed, and "" for no value.
func (p *page) with(name, value string) string {
	if value == "" {
		return ""
	}
	query := p.r.URL.Query()
	query.Del("saved")
	query.Set(name, value)
	return p.r.URL.Path + "?" + query.Encode()
}

func (p *page) can(role actor.Role) bool { return p.by.Require(role) == nil }

// failed shows the first error at the top of the page.
func (p *page) failed(err error) bool {
	if err != nil && p.status == 0 {
		refusal := fault.From(err)
		statuses := map[fault.Code]int{fault.NotFound: http.StatusNotFound, fault.AccessDenied: http.StatusForbidden}
		if p.Problem, p.status = sentence(refusal.Text), cmp.Or(statuses[refusal.Code], http.StatusBadRequest); refusal.Ours() {
			p.status = http.StatusServiceUnavailable
			p.Logger.ErrorContext(p.r.Context(), "a console page failed", "path", p.r.URL.Path, "error", err)
		}
	}
	return err != nil
}

// sentence capitalises only the words that refusals begin with, never a name or a key.
func sentence(text string) string {
	if first, _, _ := strings.Cut(text, " "); slices.Contains([]string{"the", "this", "there", "that", "nothing", "an", "a"}, first) {
		return strings.ToUpper(text[:1]) + text[1:]
	}
	return text
}

func (p *page) finish() {
	switch {
	case p.answered:
		return
	case p.submitted && p.status == 0 && p.Results == nil && p.Done == "":
		p.Redirect(p.w, p.r, cmp.Or(p.next, p.with("saved", "1")))
		return
	case p.r.Method == http.MethodPost && !p.submitted:
		p.failed(fault.New(fault.AccessDenied, "nothing was changed: that is not open to you here"))
	case p.r.Method == http.MethodGet && p.query("saved") != "":
		p.Done = "Saved."
	}
	p.Show(p.w, p.r, browser.Page{Templates: templates, Name: "console", Title: "console_title", Status: p.status, Visitor: p.visitor, Data: p})
}

// Navigation is for the template.
func (*page) Navigation() []link { return navigation }

// Current reports whether this page is, or is under, one of the navigation's.
func (p *page) Current(l link) bool {
	return p.r.URL.Path == l.URL || l.URL != "/console" && strings.HasPrefix(p.r.URL.Path, l.URL+"/")
}

// AllSections is for the template.
func (p *page) AllSections() []section { return slices.Concat(p.Results, p.Sections) }
