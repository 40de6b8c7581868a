package portal

import (
	"net/http"

	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

func (p portal) textPage() methodPage {
	return methodPage{
		path:    "/text",
		routes:  door.Routes{"GET /text": p.signInByText, "POST /text": p.signInByText},
		linkID:  "by-text",
		label:   "text_title",
		reaches: func(level int) bool { return p.OTP.SignsInAlone() && p.Policy.Current().Levels.SMS >= level },
	}
}

// signInByText asks for a name and the end of a phone number, and then for the code that was sent.
func (p portal) signInByText(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if !p.OTP.SignsInAlone() {
		p.showTextIsOff(w, r, d)
		return
	}
	if r.Method != http.MethodPost {
		p.showTextForm(w, r, d, codeForm{}, nil)
		return
	}
	if !p.PostedBeforeSignIn(w, r, loginAction) {
		p.showTextForm(w, r, d, codeForm{Problem: "stale_form"}, nil)
		return
	}
	f := codeForm{Login: r.PostForm.Get("login"), Sent: true}
	attempt := p.attempt(r)
	attempt.ID = p.FormCookie(w, r).SID.String()
	if !r.PostForm.Has("code") {
		err := p.OTP.SendCode(attempt, f.Login, r.PostForm.Get("digits"))
		p.showTextForm(w, r, d, f, err)
		return
	}
	visitor, err := p.signIn(w, r, attempt, p.OTP.Proof(attempt, f.Login, r.PostForm.Get("code")))
	if err != nil {
		p.showTextForm(w, r, d, f, err)
		return
	}
	p.proceed(w, r, visitor, d)
}

// showTextIsOff offers the other ways to someone who has kept this page's address.
func (p portal) showTextIsOff(w http.ResponseWriter, r *http.Request, d destination) {
	status := http.StatusOK
	if r.Method == http.MethodPost {
		status = http.StatusUnauthorized
	}
	p.showLoginForm(w, r, status, d, loginForm{Problem: "text_off"})
}

func (p portal) showTextForm(w http.ResponseWriter, r *http.Request, d destination, f codeForm, err error) {
	f.Action = d.at("/text")
	f.Again = d.at("/login")
	f.CSRF = p.FormCookie(w, r).CSRF(loginAction)
	p.showCodeForm(w, r, browser.Page{Name: "text", Title: "text_title"}, f, err)
}
