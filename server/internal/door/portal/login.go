package portal

import (
	"errors"
	"net/http"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const loginAction = "login"

type form struct {
	App          *apps.App
	Action, CSRF string
	Login        string
	// Problem is a message key.
	Problem    string
	CookiesOff bool
	// MinLength is set when the form asks for a new password too.
	MinLength    int
	DeviceAction string
	Others       []methodLink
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
	f.Others = p.methodLinks(d, 0)
	p.Show(w, r, browser.Page{Templates: templates, Name: "login", Title: "sign_in", Status: status, Data: f})
}

func (p portal) signInByPassword(w http.ResponseWriter, r *http.Request) {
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
	login := r.PostForm.Get("login")
	change := password.Change{NewPassword: r.PostForm.Get("new_password"), From: p.Proxies.Origin(r).IP}
	renewal := form{Login: login, MinLength: p.Policy.Current().Password.MinLength}
	if change.NewPassword != r.PostForm.Get("again") {
		renewal.Problem = "password_differs"
		p.showForm(w, r, http.StatusBadRequest, d, renewal)
		return
	}
	visitor, err := p.signIn(w, r, d, p.Passwords.ProofWithChange(login, r.PostForm.Get("password"), change))
	switch {
	case err == nil:
		p.proceed(w, r, visitor, d)
	case errors.Is(err, password.ErrMustChange):
		p.showForm(w, r, http.StatusForbidden, d, renewal)
	case change.NewPassword != "" && passwordProblem(err) != "":
		renewal.Problem = passwordProblem(err)
		p.showForm(w, r, http.StatusBadRequest, d, renewal)
	case fault.Is(err, fault.InvalidCredentials), fault.Is(err, fault.InvalidRequest):
		p.showForm(w, r, http.StatusUnauthorized, d, form{Login: login, Problem: "wrong_password"})
	case fault.Is(err, fault.PasswordExpired):
		p.showForm(w, r, http.StatusForbidden, d, form{Login: login, Problem: "password_expired"})
	case fault.Is(err, fault.Throttled):
		p.showForm(w, r, http.StatusTooManyRequests, d, form{Login: login, Problem: "throttled"})
	default:
		p.Fail(w, r, err)
	}
}

// signIn finishes a sign-in by any method, and gives the browser its session's cookie.
func (p portal) signIn(w http.ResponseWriter, r *http.Request, d destination, proof authn.Proof) (*browser.Visitor, error) {
	before := authn.Browser{Again: d.again}
	if previous := p.Visitor(r); previous != nil {
		before.Session = previous.Session.ID
	}
	signedIn, err := p.SignIn.StartSession(r.Context(), p.attempt(r), proof, before)
	if err != nil {
		return nil, err
	}
	return p.SetSessionCookie(w, r, signedIn), nil
}

func (p portal) attempt(r *http.Request) authn.Attempt {
	return authn.Attempt{From: p.Proxies.Origin(r)}
}
