package portal

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/web/browser"
	"github.com/signhub/signhub/store"
)

const verifyAction, certificateAction = "verify", "certificate"

// otherWays are the addresses of the ways to sign in that this hub offers.
type otherWays struct{ Text, Certificate string }

func (p portal) otherWays(d destination) (ways otherWays) {
	if p.OTP.CanText() {
		ways.Text = d.at("/text")
	}
	if p.Certificates.URL != "" {
		ways.Certificate = d.at("/certificate")
	}
	return ways
}

type codeForm struct {
	Action, CSRF, Login, Problem string
	Sent                         bool
	Have                         otp.Have
	Others                       otherWays
	// Again leads to the password form, for a session that did not begin with one.
	Again string
}

// refuseCode words a refusal, or answers for a failure and returns false.
func (p portal) refuseCode(w http.ResponseWriter, r *http.Request, f *codeForm, err error) bool {
	if err != nil && fault.From(err).Ours() {
		p.Fail(w, r, err)
		return false
	}
	if err != nil {
		f.Problem = map[bool]string{true: "throttled", false: "code_wrong"}[fault.Is(err, fault.Throttled)]
	}
	return true
}

func (f codeForm) status() int {
	return map[bool]int{true: http.StatusOK, false: http.StatusUnauthorized}[f.Problem == ""]
}

// byText is sign-in with a text message alone.
func (p portal) byText(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	f := codeForm{Action: d.at("/text"), Again: d.at("/login")}
	if r.Method == http.MethodPost && !browser.Posted(w, r, p.SentFormCookie(r), loginAction) {
		f.Problem = "stale_form"
	} else if r.Method == http.MethodPost {
		attempt := authn.Attempt{Login: r.PostForm.Get("login"), Code: r.PostForm.Get("code"), From: p.Proxies.Origin(r)}
		var visitor *browser.Visitor
		var err error
		if f.Login, f.Sent = attempt.Login, true; !r.PostForm.Has("code") {
			err = p.SignIn.AskForText(attempt, attempt.Login, r.PostForm.Get("digits"), false)
		} else if visitor, err = p.beginSession(w, r, d, func(admit authn.Admit) error { return p.SignIn.CheckText(r.Context(), attempt, admit) }); err == nil {
			p.proceed(w, r, visitor, d)
			return
		}
		if !p.refuseCode(w, r, &f, err) {
			return
		}
	}
	f.CSRF = p.FormCookie(w, r).CSRF(loginAction)
	p.Show(w, r, browser.Page{Templates: templates, Name: "text", Title: "text_title", Status: f.status(), Data: f})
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
	again := d
	again.again = true
	f := codeForm{Action: d.at("/verify"), CSRF: visitor.CSRF(verifyAction), Others: p.otherWays(again)}
	needed, levels := max(d.level, cmp.Or(d.app, &identity.App{}).MinLevel), p.Policy.Current().Levels
	err := p.DB.View(func(tx *store.Tx) error {
		if levels.PasswordAndCode >= needed {
			f.Have = p.OTP.Of(tx, user)
		}
		return nil
	})
	if levels.SMS < needed {
		f.Others.Text = ""
	}
	if !strings.HasPrefix(visitor.Session.Latest().Method, authn.MethodPassword) {
		if f.Have.Any() || levels.Password >= needed {
			f.Again = again.at("/login")
		}
		f.Have = otp.Have{}
	}
	if r.Method == http.MethodPost && err == nil {
		if !browser.Posted(w, r, visitor.Cookie, verifyAction) || !f.Have.Any() {
			p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
			return
		}
		if f.Sent = r.PostForm.Has("send"); f.Sent {
			err = p.SignIn.AskForText(authn.Attempt{From: p.Proxies.Origin(r)}, user.Login, "", true)
		} else if err = p.addCode(w, r, visitor, user, d); err == nil {
			return
		}
	}
	if p.refuseCode(w, r, &f, err) {
		p.Show(w, r, browser.Page{Templates: templates, Name: "verify", Title: "verify_title", Status: f.status(), Visitor: visitor, Data: f})
	}
}

func (p portal) addCode(w http.ResponseWriter, r *http.Request, visitor *browser.Visitor, user *identity.User, d destination) error {
	var raised *session.Session
	attempt := authn.Attempt{Code: r.PostForm.Get("code"), From: p.Proxies.Origin(r)}
	err := p.SignIn.CheckCode(r.Context(), attempt, user, func(tx *store.Tx, user *identity.User, proof session.Authentication) error {
		// The pair is only as fresh as its password.
		if raised = p.Sessions.Reauthenticate(tx, visitor.Session.ID, user, proof, visitor.Session.Latest().At.Time()); raised == nil {
			return fault.New(fault.Unauthenticated, "the session has ended")
		}
		return nil
	})
	if err == nil {
		p.proceed(w, r, p.SetSessionCookie(w, r, raised, user), d)
	}
	return err
}

// A voucher carries a certificate's holder from the mutual TLS address back to the browser that set out.
type voucher struct {
	cert.Holder
	State string `json:"state"`
}

// byCertificate has three steps: out to the address that asks for one, there, and back.
func (p portal) byCertificate(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	attempt, query := authn.Attempt{From: p.Proxies.Origin(r)}, r.URL.Query()
	var err error
	switch {
	case query.Has("voucher"):
		var visitor *browser.Visitor
		if visitor, err = p.beginSession(w, r, d, func(admit authn.Admit) error { return p.redeemVoucher(r, attempt, admit) }); err == nil {
			p.proceed(w, r, visitor, d)
		}
	case query.Has("state"):
		v := voucher{State: query.Get("state")}
		if v.Holder, err = p.SignIn.Identify(r.Context(), attempt, p.Certificates.Of(r)); err == nil || !fault.From(err).Ours() {
			// A refusal goes back too, with nobody in it, to where the other ways are.
			data, _ := json.Marshal(v) // it always marshals
			sealed := p.Cookies.Seal(&cookie.Cookie{SID: uuid.New(), Expiry: p.Now().Add(time.Minute), Data: data}, certificateAction, attempt.From)
			p.Redirect(w, r, returnurl.With(p.PublicURL+d.at("/certificate"), "voucher", sealed))
			return
		}
	default:
		p.Redirect(w, r, returnurl.With(p.Certificates.URL+d.at("/certificate"), "state", p.FormCookie(w, r).CSRF(certificateAction)))
	}
	if err != nil && fault.From(err).Ours() {
		p.Fail(w, r, err)
	} else if err != nil {
		p.showForm(w, r, http.StatusUnauthorized, d, form{Problem: "certificate_refused"})
	}
}

func (p portal) redeemVoucher(r *http.Request, attempt authn.Attempt, admit authn.Admit) error {
	var v voucher
	refusal := fault.New(fault.InvalidCredentials, "the voucher is not good here")
	sealed, err := p.Cookies.Open(r.URL.Query().Get("voucher"), certificateAction, attempt.From)
	if own := p.SentFormCookie(r); err != nil || json.Unmarshal(sealed.Data, &v) != nil || v.UserID == "" || own == nil || !own.Allows(certificateAction, v.State) {
		return refusal
	}
	return p.SignIn.CheckHolder(r.Context(), attempt, v.Holder, func(tx *store.Tx, user *identity.User, proof session.Authentication) error {
		if !replay.Spend(tx, certificateAction, sealed.SID[:], sealed.Expiry.Add(time.Minute)) {
			return refusal
		}
		return admit(tx, user, proof)
	})
}
