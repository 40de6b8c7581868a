package console

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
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
	user    *identity.User

	Title, Lead, CSRF string
	Links             []link
	Problem, Done     string
	// SignInAgain is an address, if a fresh sign-in would cure the Problem.
	SignInAgain string
	// Results come from the form that was just posted, and stand first.
	Results, Sections []section

	// status is zero until something has failed.
	status int
	// next is where a posted form leads. Without one, or Results, it leads back here.
	next string
	// submitted means that the posted form was found on the page, and has run.
	submitted bool
	// answered means that a download has been sent in place of the page.
	answered bool
}

func (p *page) query(name string) string { return p.r.URL.Query().Get(name) }

// with returns this page's address with one parameter changed. For an empty value it returns "", which is no link.
func (p *page) with(name, value string) string {
	if value == "" {
		return ""
	}
	query := p.r.URL.Query()
	query.Del("saved")
	query.Del("cleared")
	query.Set(name, value)
	return p.r.URL.Path + "?" + query.Encode()
}

func (p *page) can(role actor.Role) bool { return p.by.Require(role) == nil }

// canChange reports whether the administrator has any role but the auditor's.
func (p *page) canChange() bool { return p.by.RequireChanger() == nil }

// failed reports whether there is an error. The first one is shown at the top of the page.
func (p *page) failed(err error) bool {
	if err == nil {
		return false
	}
	if p.status != 0 {
		return true
	}
	p.Audit.Refused(audit.By(p.by, "", "", ""), p.r.URL.Path, err)
	refusal := fault.From(err)
	p.Problem = sentence(refusal.Text)
	switch {
	case refusal.Ours():
		p.status = http.StatusServiceUnavailable
		p.Logger.ErrorContext(p.r.Context(), "a console page failed", "path", p.r.URL.Path, "error", err)
	case refusal.Code == fault.NotFound:
		p.status = http.StatusNotFound
	case refusal.Code == fault.StrongerAuthRequired:
		p.status = http.StatusForbidden
		p.SignInAgain = p.signInAgain()
	case refusal.Code == fault.AccessDenied:
		p.status = http.StatusForbidden
	default:
		p.status = http.StatusBadRequest
	}
	return true
}

// sentence capitalises only the words that refusals begin with, never a name or a key.
func sentence(text string) string {
	first, _, _ := strings.Cut(text, " ")
	if slices.Contains([]string{"the", "this", "there", "that", "nothing", "an", "a"}, first) {
		return strings.ToUpper(text[:1]) + text[1:]
	}
	return text
}

// finish answers the request. A form that succeeded with nothing to show redirects, so a reload does not repeat it.
func (p *page) finish() {
	switch {
	case p.answered:
		return
	case p.submitted && p.status == 0 && p.Results == nil && p.Done == "":
		if p.next == "" {
			p.next = p.with("saved", "1")
		}
		p.Redirect(p.w, p.r, p.next)
		return
	case p.r.Method == http.MethodPost && !p.submitted:
		p.failed(fault.New(fault.AccessDenied, "nothing was changed: that is not open to you here"))
	case p.r.Method == http.MethodGet && p.query("saved") != "":
		p.Done = "Saved."
	}
	p.Show(p.w, p.r, browser.Page{
		Templates: templates, Name: "console", Title: "console_title", Status: p.status, Visitor: p.visitor, Data: p,
	})
}

// AllSections returns the sections in the order in which they are shown. The template calls it.
func (p *page) AllSections() []section { return slices.Concat(p.Results, p.Sections) }
