package portal

import (
	"errors"
	"net/http"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const loginAction = "login"

// A loginForm asks for a login name and a password, and links to the other methods.
type loginForm struct {
	App          *apps.App
	Action, CSRF string
	Login        string
	// Problem is a message key.
	Problem    string
	CookiesOff bool
	// MinLength is set when the form asks for a new password too.
	MinLength    int
	Others       []methodLink
	DeviceAction string
	// DeviceFirst has a browser that holds a device key use it without being asked.
	DeviceFirst bool
}

func (p portal) askToSignIn(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if p.followHandOff(w, r, d) {
		return
	}
	// A key-bound session must show its key on the way to each application, which the form's script does.
	visitor := p.Visitor(r)
	if visitor != nil && !visitor.Session.KeyBound() && !d.again {
		p.proceed(w, r, visitor, d)
		return
	}
	p.showLoginForm(w, r, http.StatusOK, d, loginForm{})
}

func (p portal) showLoginForm(w http.ResponseWriter, r *http.Request, status int, d destination, f loginForm) {
	f.App = d.app
	f.Action = d.at("/login")
	f.CSRF = p.FormCookie(w, r).CSRF(loginAction)
	f.Others = p.methodLinks(d, 0)
	f.DeviceAction = d.at("/device")
	// A device signs in by itself on the way to an application, but not again after a refusal.
	firstShowing := status == http.StatusOK && r.Method == http.MethodGet
	f.DeviceFirst = firstShowing && d.app != nil && !d.again
	p.Show(w, r, browser.Page{Templates: templates, Name: "login", Title: "sign_in", Status: status, Data: f})
}

func (p portal) signInByPassword(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if !p.PostedBeforeSignIn(w, r, loginAction) {
		f := loginForm{CookiesOff: !p.KeepsCookies(r)}
		if !f.CookiesOff {
			f.Problem = "stale_form"
		}
		p.showLoginForm(w, r, http.StatusForbidden, d, f)
		return
	}
	login := r.PostForm.Get("login")
	change := password.Change{NewPassword: r.PostForm.Get("new_password"), From: p.Proxies.Origin(r).IP}
	changeForm := loginForm{Login: login, MinLength: p.Policy.Current().Password.MinLength}
	if change.NewPassword != r.PostForm.Get("again") {
		changeForm.Problem = "password_differs"
		p.showLoginForm(w, r, http.StatusBadRequest, d, changeForm)
		return
	}
	pending := browser.PendingSignIn{ID: uuid.New(), Login: login}
	attempt := p.attempt(r)
	attempt.ID = pending.ID.String()
	visitor, err := p.signIn(w, r, attempt, p.Passwords.ProofWithChange(login, r.PostForm.Get("password"), change))
	required, needsCode := errors.AsType[*authn.CodeRequired](err)
	switch {
	case err == nil:
		p.proceed(w, r, visitor, d)
	case needsCode:
		pending.First = required.First
		p.SetPendingSignIn(w, r, pending)
		p.Redirect(w, r, d.at("/verify"))
	case errors.Is(err, authn.ErrMustEnrol):
		p.showLoginForm(w, r, http.StatusForbidden, d, loginForm{Login: login, Problem: "enrol_first"})
	case fault.Is(err, fault.StrongerAuthRequired):
		p.showLoginForm(w, r, http.StatusForbidden, d, loginForm{Login: login, Problem: "certificate_needed"})
	case errors.Is(err, otp.ErrWithheld):
		p.showLoginForm(w, r, http.StatusTooManyRequests, d, loginForm{Login: login, Problem: "text_withheld"})
	case errors.Is(err, password.ErrMustChange):
		p.showLoginForm(w, r, http.StatusForbidden, d, changeForm)
	case change.NewPassword != "" && passwordProblem(err) != "":
		changeForm.Problem = passwordProblem(err)
		p.showLoginForm(w, r, http.StatusBadRequest, d, changeForm)
	case fault.Is(err, fault.InvalidCredentials), fault.Is(err, fault.InvalidRequest):
		p.showLoginForm(w, r, http.StatusUnauthorized, d, loginForm{Login: login, Problem: "wrong_password"})
	case errors.Is(err, identity.ErrInitialPasswordExpired):
		p.showLoginForm(w, r, http.StatusForbidden, d, loginForm{Login: login, Problem: "initial_password_expired"})
	case fault.Is(err, fault.PasswordExpired):
		p.showLoginForm(w, r, http.StatusForbidden, d, loginForm{Login: login, Problem: "password_expired"})
	case fault.Is(err, fault.Throttled):
		p.showLoginForm(w, r, http.StatusTooManyRequests, d, loginForm{Login: login, Problem: "throttled"})
	default:
		p.Fail(w, r, err)
	}
}
