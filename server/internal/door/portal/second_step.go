package portal

import (
	"errors"
	"net/http"

	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// secondStep asks for the one-time code without which a password starts no session.
func (p portal) secondStep(w http.ResponseWriter, r *http.Request, d destination, pending *browser.PendingSignIn) {
	user, err := p.Identity.Find(pending.First.UserID)
	if err != nil {
		p.Fail(w, r, err)
		return
	}
	if user == nil {
		p.beginAgain(w, r, d)
		return
	}
	f, err := p.secondStepForm(w, r, d, user)
	page := browser.Page{Name: "verify", Title: "verify_title"}
	switch {
	case err == nil && !f.Have.Any():
		p.beginAgain(w, r, d)
		return
	case err != nil || r.Method != http.MethodPost:
		p.showCodeForm(w, r, page, f, err)
		return
	case !p.PostedBeforeSignIn(w, r, loginAction):
		f.Problem = "stale_form"
		p.showCodeForm(w, r, page, f, nil)
		return
	}
	attempt := p.attempt(r)
	attempt.ID = pending.ID.String()
	if r.PostForm.Has("send") {
		err := p.OTP.SendCodeTo(attempt, user)
		p.showCodeForm(w, r, page, f, err)
		return
	}
	f.Sent = false
	attempt.Code = r.PostForm.Get("code")
	proof := p.Passwords.GivenForToken(attempt, pending.First, pending.Login, browser.PendingLife)
	visitor, err := p.signIn(w, r, attempt, proof)
	switch {
	case err == nil:
		p.proceed(w, r, visitor, d)
	case errors.Is(err, password.ErrChallengeVoid), fault.Is(err, fault.StrongerAuthRequired):
		p.beginAgain(w, r, d)
	default:
		p.showCodeForm(w, r, page, f, err)
	}
}

func (p portal) secondStepForm(
	w http.ResponseWriter, r *http.Request, d destination, user *identity.User,
) (codeForm, error) {
	have, err := p.OTP.EnrolmentOf(user)
	again := d
	again.again = true
	return codeForm{
		Action:  d.at("/verify"),
		CSRF:    p.FormCookie(w, r).CSRF(loginAction),
		Login:   user.Login,
		Pending: true,
		Sent:    have.SMS,
		Have:    have,
		Again:   again.at("/login"),
		Others:  p.methodLinks(again, p.Policy.Current().Levels.PasswordAndCode),
	}, err
}

// beginAgain answers a code that has no password to go with it any more.
func (p portal) beginAgain(w http.ResponseWriter, r *http.Request, d destination) {
	p.ClearPendingSignIn(w, r)
	p.showLoginForm(w, r, http.StatusUnauthorized, d, loginForm{Problem: "code_too_late"})
}
