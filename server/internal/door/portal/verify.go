package portal

import (
	"cmp"
	"net/http"

	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const verifyAction = "verify"

// verify finishes a sign-in that waits for its code, or steps a session up. It then goes on to
// where the user was heading.
func (p portal) verify(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if pending := p.PendingSignIn(r); pending != nil {
		p.secondStep(w, r, d, pending)
		return
	}
	if p.Visitor(r) == nil {
		p.leaveVerify(w, r, d)
		return
	}
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	page := browser.Page{Name: "verify", Title: "verify_title", Visitor: visitor}
	f, err := p.stepUpForm(visitor, user, d)
	if err == nil && !f.Have.Any() && f.Again == "" {
		p.auditLevelOutOfReach(r, visitor, d)
	}
	if err != nil || r.Method != http.MethodPost {
		p.showCodeForm(w, r, page, f, err)
		return
	}
	posted := browser.Posted(w, r, visitor.Cookie, verifyAction)
	if !posted && p.GaveFormToken(r, loginAction, r.PostForm.Get("csrf")) {
		// Another tab has finished the sign-in that this form was for.
		p.Redirect(w, r, d.at("/login"))
		return
	}
	if !posted || !f.Have.Any() {
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
		return
	}
	attempt := p.attempt(r)
	attempt.ID = visitor.Session.ID.String()
	if r.PostForm.Has("send") {
		f.Sent = f.Have.SMS
		err := p.OTP.SendCodeTo(attempt, user)
		p.showCodeForm(w, r, page, f, err)
		return
	}
	attempt.Code = r.PostForm.Get("code")
	signedIn, err := p.SignIn.StepUp(r.Context(), attempt, p.Passwords.GivenInSession(user), visitor.Session.ID)
	if err != nil {
		p.showCodeForm(w, r, page, f, err)
		return
	}
	p.proceed(w, r, p.SetSessionCookie(w, r, signedIn), d)
}

// auditLevelOutOfReach records a visitor who has no code to give, for whom the page is a refusal.
func (p portal) auditLevelOutOfReach(r *http.Request, visitor *browser.Visitor, d destination) {
	appID := ""
	if d.app != nil {
		appID = d.app.ID
	}
	const cause = "the user has no code that would raise their level for %.80s"
	p.Refused(r, visitor, appID, fault.New(fault.StrongerAuthRequired, cause, cmp.Or(appID, d.next, "/")))
}

// leaveVerify answers a browser that has neither a session nor a sign-in to finish.
func (p portal) leaveVerify(w http.ResponseWriter, r *http.Request, d destination) {
	if r.Method == http.MethodPost && p.KeepsCookies(r) {
		p.beginAgain(w, r, d)
		return
	}
	p.Redirect(w, r, d.at("/login"))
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
