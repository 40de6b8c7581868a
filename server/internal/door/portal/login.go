package portal

import (
	"errors"
	"net/http"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/web/browser"
	"github.com/signhub/signhub/store"
)

const loginAction = "login"

type form struct {
	App          *identity.App
	Action, CSRF string
	Login        string
	// Problem is a message key.
	Problem    string
	CookiesOff bool
	// MinLength is set when the form asks for a new password too.
	MinLength    int
	DeviceAction string
	Others       otherWays
	DeviceFirst  bool
}

func (p portal) askToSignIn(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if p.passGuest(w, r, d) {
		return
	}
	if visitor := p.Visitor(r); visitor != nil && !visitor.Session.KeyBound() && !d.again {
		p.proceed(w, r, visitor, d)
		return
	}
	p.showForm(w, r, http.StatusOK, d, form{})
}

func (p portal) showForm(w http.ResponseWriter, r *http.Request, status int, d destination, f form) {
	f.App, f.Action, f.CSRF = d.app, d.at("/login"), p.FormCookie(w, r).CSRF(loginAction)
	// A device signs in by itself on the way to an application, but not again after a refusal.
	f.DeviceAction, f.DeviceFirst = d.at("/device"), status == http.StatusOK && r.Method == http.MethodGet && d.app != nil && !d.again
	f.Others = p.otherWays(d)
	p.Show(w, r, browser.Page{Templates: templates, Name: "login", Title: "sign_in", Status: status, Data: f})
}

func (p portal) signIn(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if !browser.Posted(w, r, p.SentFormCookie(r), loginAction) {
		f := form{CookiesOff: !p.KeepsCookies(r)}
		if !f.CookiesOff {
			f.Problem = "stale_form"
		}
		p.showForm(w, r, http.StatusForbidden, d, f)
		return
	}
	attempt := authn.Attempt{Login: r.PostForm.Get("login"), Password: r.PostForm.Get("password"), From: p.Proxies.Origin(r)}
	renewal := form{Login: attempt.Login, MinLength: p.Policy.Current().Password.MinLength}
	if attempt.NewPassword = r.PostForm.Get("new_password"); attempt.NewPassword != r.PostForm.Get("again") {
		renewal.Problem = "password_differs"
		p.showForm(w, r, http.StatusBadRequest, d, renewal)
		return
	}
	switch visitor, err := p.beginSession(w, r, d, func(admit authn.Admit) error { return p.SignIn.Check(r.Context(), attempt, admit) }); {
	case err == nil:
		p.proceed(w, r, visitor, d)
	case errors.Is(err, authn.ErrMustChange):
		p.showForm(w, r, http.StatusForbidden, d, renewal)
	case attempt.NewPassword != "" && passwordProblem(err) != "":
		renewal.Problem = passwordProblem(err)
		p.showForm(w, r, http.StatusBadRequest, d, renewal)
	case fault.Is(err, fault.InvalidCredentials), fault.Is(err, fault.InvalidRequest):
		p.showForm(w, r, http.StatusUnauthorized, d, form{Login: attempt.Login, Problem: "wrong_password"})
	case fault.Is(err, fault.PasswordExpired):
		p.showForm(w, r, http.StatusForbidden, d, form{Login: attempt.Login, Problem: "password_expired"})
	case fault.Is(err, fault.Throttled):
		p.showForm(w, r, http.StatusTooManyRequests, d, form{Login: attempt.Login, Problem: "throttled"})
	default:
		p.Fail(w, r, err)
	}
}

// beginSession keeps the session that the browser had only if it was asked to sign in again. Otherwise it
// ends it: with its cookie replaced, no logout here could reach it.
func (p portal) beginSession(w http.ResponseWriter, r *http.Request, d destination, check func(authn.Admit) error) (*browser.Visitor, error) {
	previous := p.Visitor(r)
	var begun *session.Session
	var who *identity.User
	err := check(func(tx *store.Tx, user *identity.User, proof session.Authentication) error {
		if who = user; previous != nil && d.again {
			begun = p.Sessions.Reauthenticate(tx, previous.Session.ID, user, proof, p.Now())
		}
		if begun != nil {
			return nil
		}
		if previous != nil {
			p.Sessions.End(tx, previous.Session.ID, session.LoggedOut)
		}
		begun = p.Sessions.Start(tx, user, proof, p.Proxies.Origin(r))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return p.SetSessionCookie(w, r, begun, who), nil
}
