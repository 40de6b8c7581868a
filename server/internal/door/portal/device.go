package portal

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/server/internal/web/browser"
)

type devicePage struct {
	Action, CSRF string
	// Problem and Done are message keys.
	Problem, Done string
	// EnrolledAs is the new device's ID, which the page's script keeps beside the key.
	EnrolledAs string
	LinkCode   string
}

func (p portal) deviceChallenge(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.WriteString(w, p.Devices.Challenge())
}

// decodedField returns a base64 field. One that is malformed is refused later, as a wrong key or signature.
func decodedField(form url.Values, name string) []byte {
	data, _ := base64.StdEncoding.DecodeString(form.Get(name))
	return data
}

func answerIn(form url.Values) device.Answer {
	return device.Answer{
		DeviceID:  form.Get("device"),
		Nonce:     form.Get("nonce"),
		Signature: decodedField(form, "signature"),
	}
}

// device serves every action of a browser's key. Each carries its own proof, so no cookie is enough.
func (p portal) device(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	if r.Method != http.MethodPost {
		p.showDevicePage(w, r, http.StatusOK, d, devicePage{})
		return
	}
	if !p.PostedBeforeSignIn(w, r, loginAction) {
		p.showLoginForm(w, r, http.StatusForbidden, d, loginForm{Problem: "stale_form"})
		return
	}
	var page devicePage
	var err error
	switch r.PostForm.Get("do") {
	case deviceproof.Login:
		p.signInByDevice(w, r, d)
		return
	case deviceproof.Enroll:
		page, err = p.enrollDevice(r.PostForm)
	case deviceproof.Link:
		page, err = p.linkDevice(r.PostForm)
	default:
		page, err = p.makeLinkCode(r.PostForm)
	}
	switch {
	case err == nil:
		p.showDevicePage(w, r, http.StatusOK, d, page)
	case fault.From(err).Ours():
		p.Fail(w, r, err)
	default:
		// The hub keeps no device's address, even for a refusal.
		p.Apps.RefusedCaller("", netip.Addr{}, r.URL.Path, err)
		p.showDevicePage(w, r, http.StatusForbidden, d, page)
	}
}

func (p portal) showDevicePage(w http.ResponseWriter, r *http.Request, status int, d destination, page devicePage) {
	page.Action = d.at("/device")
	page.CSRF = p.FormCookie(w, r).CSRF(loginAction)
	p.Show(w, r, browser.Page{Templates: templates, Name: "device", Title: "device_title", Status: status, Data: page})
}

// enrollDevice, like the two functions after it, returns a page with an error too. That page words the refusal.
func (p portal) enrollDevice(form url.Values) (devicePage, error) {
	const inBrowser = true
	key, err := p.Devices.Enroll(form.Get("serial"), decodedField(form, "key"), inBrowser, answerIn(form))
	if fault.Is(err, fault.InvalidRequest) {
		return devicePage{Problem: "device_mistyped"}, err
	}
	if err != nil {
		return devicePage{Problem: "device_spent"}, err
	}
	return devicePage{Done: "device_enrolled", EnrolledAs: key.ID}, nil
}

func (p portal) linkDevice(form url.Values) (devicePage, error) {
	if _, err := p.Devices.Link(answerIn(form), form.Get("code")); err != nil {
		return devicePage{Problem: "device_bad_code"}, err
	}
	return devicePage{Done: "device_linked"}, nil
}

func (p portal) makeLinkCode(form url.Values) (devicePage, error) {
	code, err := p.Devices.LinkCode(answerIn(form))
	if err != nil {
		return devicePage{Problem: "device_refused"}, err
	}
	return devicePage{LinkCode: code}, nil
}

func (p portal) signInByDevice(w http.ResponseWriter, r *http.Request, d destination) {
	visitor, err := p.signIn(w, r, p.attempt(r), p.Devices.BrowserProof(answerIn(r.PostForm)))
	switch {
	case err == nil:
		p.Sessions.VisitProved(visitor.Session.ID, 0)
		p.proceed(w, r, visitor, d)
	case fault.From(err).Ours():
		p.Fail(w, r, err)
	case fault.Is(err, fault.StrongerAuthRequired):
		p.showLoginForm(w, r, http.StatusUnauthorized, d, loginForm{Problem: "second_factor_needed"})
	default:
		p.showLoginForm(w, r, http.StatusUnauthorized, d, loginForm{Problem: "device_refused"})
	}
}
