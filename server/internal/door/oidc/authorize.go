package oidc

import (
	"cmp"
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

const continuePath = "/oidc/continue"

type request struct{ Redirect, State, Nonce, Challenge string }

var challengePattern = regexp.MustCompile(`^[\w-]{43}$`)

func mayRedirect(app *apps.App, to string) bool {
	if exact := settingsOf(app).Redirects; len(exact) > 0 {
		return slices.Contains(exact, to)
	}
	parsed, err := url.Parse(to)
	return err == nil && parsed.Fragment == "" && !parsed.Query().Has("code") && !parsed.Query().Has("state") && returnurl.Allowed(to, app.ReturnURLs)
}

func (d handler) authorize(w http.ResponseWriter, r *http.Request) {
	app, q := d.Apps.Live(r.FormValue("client_id")), request{r.FormValue("redirect_uri"), r.FormValue("state"), r.FormValue("nonce"), r.FormValue("code_challenge")}
	switch {
	case !app.Uses(name):
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	case !mayRedirect(app, q.Redirect) || len(q.State)+len(q.Nonce) > 2048:
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_return", app.Title())
		return
	}
	prompts := strings.Fields(r.FormValue("prompt"))
	pending := browser.AuthnRequest[request]{Path: continuePath, AppID: app.ID, Passive: slices.Contains(prompts, "none"), Request: q}
	seconds, badAge := strconv.ParseUint(r.FormValue("max_age"), 10, 31)
	if slices.Contains(prompts, "login") || slices.Contains(prompts, "select_account") {
		pending.MaxAge = new(time.Duration)
	} else if badAge == nil {
		pending.MaxAge = new(time.Duration(seconds) * time.Second)
	}
	switch {
	case r.FormValue("response_type") != "code":
		d.back(w, r, q, "error", "unsupported_response_type")
	case r.Form.Has("request") || r.Form.Has("request_uri"):
		d.back(w, r, q, "error", "request_not_supported")
	case !slices.Contains(strings.Fields(r.FormValue("scope")), "openid"):
		d.back(w, r, q, "error", "invalid_scope")
	case r.FormValue("code_challenge_method") != "S256" || !challengePattern.MatchString(q.Challenge):
		d.back(w, r, q, "error", "invalid_request", "error_description", "PKCE with S256 is required")
	case pending.Passive && len(prompts) > 1, badAge != nil && r.FormValue("max_age") != "", cmp.Or(r.FormValue("response_mode"), "query") != "query":
		d.back(w, r, q, "error", "invalid_request", "error_description", "prompt, max_age or response_mode is not supported as given")
	case r.Method == http.MethodPost: // another site's form comes without the hub's cookie
		d.Redirect(w, r, pending.Address(d.Site))
	default:
		d.issueCode(w, r, pending)
	}
}

func (d handler) back(w http.ResponseWriter, r *http.Request, q request, pairs ...string) {
	to := q.Redirect
	for pair := range slices.Chunk(append(pairs, "state", q.State, "iss", d.PublicURL), 2) {
		if pair[1] != "" {
			to = returnurl.With(to, pair[0], pair[1])
		}
	}
	d.Redirect(w, r, to)
}

func (d handler) issueCode(w http.ResponseWriter, r *http.Request, pending browser.AuthnRequest[request]) {
	q := pending.Request
	visitor, refusal := pending.Run(d.Site, w, r)
	if refusal != nil {
		d.back(w, r, q, "error", map[bool]string{true: "login_required", false: "access_denied"}[errors.Is(refusal, browser.ErrPromptNeeded)])
	}
	if visitor == nil {
		return
	}
	code, err := d.Sessions.TicketAt(name, visitor.Session.ID, pending.AppID, q.Redirect, q.Challenge+" "+q.Nonce)
	if err != nil {
		d.Fail(w, r, err)
		return
	}
	d.back(w, r, q, "code", code)
}
