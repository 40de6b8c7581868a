package portal

import (
	"net/http"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const verifyAction = "verify"

// verify steps a session up, and then goes on to where the user was heading.
func (p portal) verify(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	page := browser.Page{Name: "verify", Title: "verify_title", Visitor: visitor}
	f, err := p.stepUpForm(visitor, user, d)
	if err != nil || r.Method != http.MethodPost {
		p.showCodeForm(w, r, page, f, err)
		return
	}
	if !browser.Posted(w, r, visitor.Cookie, verifyAction) || !f.Have.Any() {
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
		return
	}
	if r.PostForm.Has("send") {
		f.Sent = true
		err := p.OTP.SendCodeTo(p.attempt(r), user)
		p.showCodeForm(w, r, page, f, err)
		return
	}
	attempt := p.attempt(r)
	attempt.Code = r.PostForm.Get("code")
	// A new password ends the other sessions, so a live one rests on the present password.
	proof := p.Passwords.GivenEarlier(authn.FirstFactorOf(user), user.Login)
	signedIn, err := p.SignIn.StepUp(r.Context(), attempt, proof, visitor.Session.ID)
	if err != nil {
		p.showCodeForm(w, r, page, f, err)
		return
	}
	p.proceed(w, r, p.SetSessionCookie(w, r, signedIn), d)
}

// stepUpForm offers only what would reach the level that the destination needs.
func (p portal) stepUpForm(visitor *browser.Visitor, user *identity.User, d destination) (codeForm, error) {
	needed := d.level
	if d.app != nil {
		needed = max(needed, d.app.MinLevel)
	}
	again := d
	again.again = true
	f := codeForm{Action: d.at("/verify"), CSRF: visitor.CSRF(verifyAction), Others: p.methodLinks(again, needed)}

	levels := p.Policy.Current().Levels
	var codes otp.Enrolment
	if levels.PasswordAndCode >= needed {
		var err error
		codes, err = p.OTP.EnrolmentOf(user)
		if err != nil {
			return f, err
		}
	}
	if p.SignIn.TakesCode(visitor.Session) {
		f.Have = codes
	} else if codes.Any() || levels.Password >= needed {
		f.Again = again.at("/login")
	}
	return f, nil
}
