package oidc

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// maxEchoed bounds the state and the nonce together, because both travel in the sign-in pages' URLs.
const maxEchoed = 2048

// challengePattern matches a SHA-256 hash in base64url.
var challengePattern = regexp.MustCompile(`^[\w-]{43}$`)

// A request is what the door keeps of an authentication request while the user signs in.
// It is sealed as JSON, so its fields' names must not change.
type request struct {
	Redirect  string
	State     string
	Nonce     string
	Challenge string
}

// An errorResponse tells a client, at its redirect URI, why it gets no code.
type errorResponse struct{ code, description string }

func (d handler) authorize(w http.ResponseWriter, r *http.Request) {
	app := d.Apps.Live(r.FormValue("client_id"))
	if !app.Uses(name) {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	}
	asked := request{
		Redirect:  r.Form.Get("redirect_uri"),
		State:     r.Form.Get("state"),
		Nonce:     r.Form.Get("nonce"),
		Challenge: r.Form.Get("code_challenge"),
	}
	if !mayRedirect(app, asked.Redirect) || len(asked.State)+len(asked.Nonce) > maxEchoed {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_return", app.Title())
		return
	}
	if refusal := checkFlow(r.Form); refusal != nil {
		d.redirectWithError(w, r, asked, *refusal)
		return
	}
	passive, maxAge, ok := readPrompt(r.Form)
	if mode := r.Form.Get("response_mode"); !ok || (mode != "" && mode != "query") {
		const description = "prompt, max_age or response_mode is not supported as given"
		d.redirectWithError(w, r, asked, errorResponse{code: "invalid_request", description: description})
		return
	}

	pending := browser.AuthnRequest[request]{
		Path:    continuePath,
		AppID:   app.ID,
		Passive: passive,
		MaxAge:  maxAge,
		Request: asked,
	}
	if r.Method == http.MethodPost {
		// Another site's form comes without the hub's cookie, and a redirect brings it.
		d.Redirect(w, r, pending.Address(d.Site))
		return
	}
	d.issueCode(w, r, pending)
}

func mayRedirect(app *apps.App, to string) bool {
	if exact := settingsOf(app).Redirects; len(exact) > 0 {
		return slices.Contains(exact, to)
	}
	parsed, err := url.Parse(to)
	if err != nil || parsed.Fragment != "" {
		return false
	}
	// A client could take a code or a state that is already in the query for the hub's.
	if query := parsed.Query(); query.Has("code") || query.Has("state") {
		return false
	}
	return returnurl.Allowed(to, app.ReturnURLs)
}

// checkFlow returns nil for a request that asks for the OpenID code flow with PKCE.
func checkFlow(form url.Values) *errorResponse {
	scopes := strings.Fields(form.Get("scope"))
	switch {
	case form.Get("response_type") != "code":
		return &errorResponse{code: "unsupported_response_type"}
	case form.Has("request") || form.Has("request_uri"):
		return &errorResponse{code: "request_not_supported"}
	case !slices.Contains(scopes, "openid"):
		return &errorResponse{code: "invalid_scope"}
	case form.Get("code_challenge_method") != "S256" || !challengePattern.MatchString(form.Get("code_challenge")):
		return &errorResponse{code: "invalid_request", description: "PKCE with S256 is required"}
	}
	return nil
}

// readPrompt turns prompt and max_age into the Passive and MaxAge of a browser.AuthnRequest.
func readPrompt(form url.Values) (passive bool, maxAge *time.Duration, ok bool) {
	prompts := strings.Fields(form.Get("prompt"))
	passive = slices.Contains(prompts, "none")
	if passive && len(prompts) > 1 {
		return false, nil, false
	}
	if text := form.Get("max_age"); text != "" {
		seconds, err := strconv.ParseUint(text, 10, 31)
		if err != nil {
			return false, nil, false
		}
		maxAge = new(time.Duration(seconds) * time.Second)
	}
	if slices.Contains(prompts, "login") || slices.Contains(prompts, "select_account") {
		maxAge = new(time.Duration)
	}
	return passive, maxAge, true
}

// resume goes on with a request that has been through the sign-in pages.
func (d handler) resume(w http.ResponseWriter, r *http.Request) {
	if pending, ok := browser.ReadAuthnRequest[request](d.Site, w, r); ok {
		d.issueCode(w, r, pending)
	}
}

func (d handler) issueCode(w http.ResponseWriter, r *http.Request, pending browser.AuthnRequest[request]) {
	asked := pending.Request
	visitor, refusal := pending.Run(d.Site, w, r)
	switch {
	case errors.Is(refusal, browser.ErrPromptNeeded):
		d.redirectWithError(w, r, asked, errorResponse{code: "login_required"})
		return
	case refusal != nil:
		d.redirectWithError(w, r, asked, errorResponse{code: "access_denied"})
		return
	case visitor == nil:
		return // Run has answered.
	}
	// A challenge holds no space, so redeemCode can part the two again.
	ticketData := asked.Challenge + " " + asked.Nonce
	code, err := d.Sessions.TicketAt(name, visitor.Session.ID, pending.AppID, asked.Redirect, ticketData)
	if err != nil {
		d.Fail(w, r, err)
		return
	}
	d.redirectToClient(w, r, returnurl.With(asked.Redirect, "code", code), asked.State)
}

// redirectWithError sends the browser back to the client. The caller must have checked the redirect URI.
func (d handler) redirectWithError(w http.ResponseWriter, r *http.Request, asked request, refusal errorResponse) {
	to := returnurl.With(asked.Redirect, "error", refusal.code)
	if refusal.description != "" {
		to = returnurl.With(to, "error_description", refusal.description)
	}
	d.redirectToClient(w, r, to, asked.State)
}

// redirectToClient adds the parameters that every authorization response has.
func (d handler) redirectToClient(w http.ResponseWriter, r *http.Request, to, state string) {
	if state != "" {
		to = returnurl.With(to, "state", state)
	}
	d.Redirect(w, r, returnurl.With(to, "iss", d.PublicURL))
}
