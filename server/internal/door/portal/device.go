package portal

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/server/internal/web/browser"
)

type devicePage struct {
	Action, CSRF string
	// Problem and Done are message keys.
	Problem, Done        string
	EnrolledAs, LinkCode string
}

func (p portal) deviceChallenge(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.WriteString(w, p.Devices.Challenge())
}

func answerIn(form url.Values) device.Answer {
	signature, _ := base64.StdEncoding.DecodeString(form.Get("signature")) // what is malformed is refused later
	return device.Answer{DeviceID: form.Get("device"), Nonce: form.Get("nonce"), Signature: signature}
}

// device serves every action of a browser's key. Each carries its own proof, so no cookie is enough.
func (p portal) device(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	page, status := devicePage{Action: d.at("/device")}, http.StatusOK
	if r.Method == http.MethodPost {
		if !browser.Posted(w, r, p.SentFormCookie(r), loginAction) {
			p.showForm(w, r, http.StatusForbidden, d, form{Problem: "stale_form"})
			return
		}
		if r.PostForm.Get("do") == deviceproof.Login {
			p.signInDevice(w, r, d)
			return
		}
		if err := p.actAsDevice(r.PostForm, &page); err != nil && fault.From(err).Ours() {
			p.Fail(w, r, err)
			return
		} else if err != nil {
			status, page.Done = http.StatusForbidden, ""
		} else {
			page.Problem = ""
		}
	}
	page.CSRF = p.FormCookie(w, r).CSRF(loginAction)
	p.Show(w, r, browser.Page{Templates: templates, Name: "device", Title: "device_title", Status: status, Data: page})
}

// actAsDevice words both outcomes, and leaves the choice to its caller.
func (p portal) actAsDevice(form url.Values, page *devicePage) (err error) {
	switch answer := answerIn(form); form.Get("do") {
	case deviceproof.Enroll:
		publicKey, _ := base64.StdEncoding.DecodeString(form.Get("key")) // as in answerIn
		key, err := p.Devices.Enroll(form.Get("serial"), publicKey, true, answer)
		if page.Problem, page.Done = "device_spent", "device_enrolled"; err == nil {
			page.EnrolledAs = key.ID
		} else if fault.Is(err, fault.InvalidRequest) {
			page.Problem = "device_mistyped"
		}
		return err
	case deviceproof.Link:
		page.Problem, page.Done = "device_bad_code", "device_linked"
		_, err = p.Devices.Link(answer, form.Get("code"))
	default:
		page.Problem = "device_refused"
		page.LinkCode, err = p.Devices.LinkCode(answer)
	}
	return err
}

func (p portal) signInDevice(w http.ResponseWriter, r *http.Request, d destination) {
	visitor, err := p.signIn(w, r, d, p.Devices.BrowserProof(answerIn(r.PostForm)))
	switch {
	case err == nil:
		p.Sessions.VisitProved(visitor.Session.ID, 0)
		p.proceed(w, r, visitor, d)
	case fault.From(err).Ours():
		p.Fail(w, r, err)
	default:
		p.showForm(w, r, http.StatusUnauthorized, d, form{Problem: "device_refused"})
	}
}

// proveHeartbeat renews a device's session and cookie, and reports whether the proof was good.
func (p portal) proveHeartbeat(w http.ResponseWriter, r *http.Request, visitor *browser.Visitor, idle time.Duration) bool {
	signedIn, err := p.Devices.Heartbeat(answerIn(r.PostForm))
	if err != nil || signedIn.Session.ID != visitor.Session.ID {
		return false
	}
	p.Sessions.VisitProved(signedIn.Session.ID, idle)
	p.SetSessionCookie(w, r, signedIn)
	return true
}
