package portal

import (
	"net/http"

	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const verifyAction = "verify"

// A codeForm asks for a one-time code, either alone or as a second factor.
type codeForm struct {
	Action, CSRF, Login string
	// Problem is a message key.
	Problem string
	Sent    bool
	Have    otp.Enrolment
	Others  []methodLink
	// Again leads to the password form, for a session that did not begin with one.
	Again string
}

// showCodeForm shows the form with any refusal, or answers for a failure of the hub's.
func (p portal) showCodeForm(w http.ResponseWriter, r *http.Request, page browser.Page, f codeForm, err error) {
	switch {
	case err == nil:
	case fault.From(err).Ours():
		p.Fail(w, r, err)
		return
	case fault.Is(err, fault.Throttled):
		f.Problem = "throttled"
	default:
		f.Problem = "code_wrong"
	}
	if f.Problem != "" {
		page.Status = http.StatusUnauthorized
	}
	page.Templates = templates
	page.Data = f
	p.Show(w, r, page)
}

func (p portal) textPage() methodPage {
	return methodPage{
		path:    "/text",
		verbs:   []string{http.MethodGet, http.MethodPost},
		serve:   p.signInByText,
		linkID:  "by-text",
		label:   "text_title",
		reaches: func(level int) bool { return p.Policy.Current().Levels.SMS >= level },
	}
}

// signInByText asks for a name and the end of a phone number, and then for the code that was sent.
func (p portal) signInByText(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	f := codeForm{Action: d.at("/text"), Again: d.at("/login")}
	var err error
	switch {
	case r.Method != http.MethodPost:
	case !browser.Posted(w, r, p.SentFormCookie(r), loginAction):
		f.Problem = "stale_form"
	case !r.PostForm.Has("code"):
		f.Login = r.PostForm.Get("login")
		f.Sent = true
		err = p.OTP.SendCode(p.attempt(r), f.Login, r.PostForm.Get("digits"))
	default:
		f.Login = r.PostForm.Get("login")
		f.Sent = true
		var visitor *browser.Visitor
		if visitor, err = p.signIn(w, r, d, p.OTP.Proof(f.Login, r.PostForm.Get("code"))); err == nil {
			p.proceed(w, r, visitor, d)
			return
		}
	}
	f.CSRF = p.FormCookie(w, r).CSRF(loginAction)
	p.showCodeForm(w, r, browser.Page{Name: "text", Title: "text_title"}, f, err)
}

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
	f, err := p.stepUpForm(visitor, user, d)
	switch {
	case err != nil || r.Method != http.MethodPost:
	case !browser.Posted(w, r, visitor.Cookie, verifyAction) || !f.Have.Any():
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
		return
	case r.PostForm.Has("send"):
		f.Sent = true
		err = p.OTP.SendCodeTo(p.attempt(r), user)
	default:
		if err = p.stepUp(w, r, visitor, user, d); err == nil {
			return
		}
	}
	p.showCodeForm(w, r, browser.Page{Name: "verify", Title: "verify_title", Visitor: visitor}, f, err)
}

// stepUpForm offers only what would reach the level that the destination needs.
func (p portal) stepUpForm(visitor *browser.Visitor, user *identity.User, d destination) (f codeForm, err error) {
	needed := d.level
	if d.app != nil {
		needed = max(needed, d.app.MinLevel)
	}
	again := d
	again.again = true
	f = codeForm{Action: d.at("/verify"), CSRF: visitor.CSRF(verifyAction), Others: p.methodLinks(again, needed)}
	levels := p.Policy.Current().Levels
	if levels.PasswordAndCode >= needed {
		if f.Have, err = p.OTP.EnrolmentOf(user); err != nil {
			return f, err
		}
	}
	if !p.SignIn.TakesCode(visitor.Session) {
		if f.Have.Any() || levels.Password >= needed {
			f.Again = again.at("/login")
		}
		f.Have = otp.Enrolment{}
	}
	return f, nil
}

// stepUp has answered the request unless it returns an error.
func (p portal) stepUp(
	w http.ResponseWriter, r *http.Request, visitor *browser.Visitor, user *identity.User, d destination,
) error {
	attempt := p.attempt(r)
	attempt.Code = r.PostForm.Get("code")
	proof := p.Passwords.GivenEarlier(user.ID, user.Login)
	signedIn, err := p.SignIn.StepUp(r.Context(), attempt, proof, visitor.Session.ID)
	if err != nil {
		return err
	}
	p.proceed(w, r, p.SetSessionCookie(w, r, signedIn), d)
	return nil
}
