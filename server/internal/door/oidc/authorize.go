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

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const continuePath = "/oidc/continue"

type request struct{ Redirect, State, Nonce, Challenge string }

var challengePattern = regexp.MustCompile(`^[\w-]{43}$`)

func mayRedirect(app *identity.App, to string) bool {
	if exact := app.Doors.OIDCRedirects; len(exact) > 0 {
		return slices.Contains(exact, to)
	}
	parsed, err := url.Parse(to)
	return err == nil && parsed.Fragment == "" && !parsed.Query().Has("code") && !parsed.Query().Has("state") && returnurl.Allowed(to, app.ReturnURLs)
}

func (d Door) authorize(w http.ResponseWriter, r *http.Request) {
	app, q := d.Identity.LiveApp(r.FormValue("client_id")), request{r.FormValue("redirect_uri"), r.FormValue("state"), r.FormValue("nonce"), r.FormValue("code_challenge")}
	switch {
	case !app.Uses(identity.DoorOIDC):
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	case !mayRedirect(app, q.Redirect) || len(q.State)+len(q.Nonce) > 2048:
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_return", app.Title())
		return
	}
	prompts := strings.Fields(r.FormValue("prompt"))
	errand := browser.AuthnRequest[request]{Path: continuePath, AppID: app.ID, Passive: slices.Contains(prompts, "none"), Request: q}
	seconds, badAge := strconv.ParseUint(r.FormValue("max_age"), 10, 31)
	if slices.Contains(prompts, "login") || slices.Contains(prompts, "select_account") {
		errand.MaxAge = new(time.Duration)
	} else if badAge == nil {
		errand.MaxAge = new(time.Duration(seconds) * time.Second)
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
	case errand.Passive && len(prompts) > 1, badAge != nil && r.FormValue("max_age") != "", cmp.Or(r.FormValue("response_mode"), "query") != "query":
		d.back(w, r, q, "error", "invalid_request", "error_description", "prompt, max_age or response_mode is not supported as given")
	case r.Method == http.MethodPost: // another site's form comes without the hub's cookie
		d.Redirect(w, r, errand.Address(d.Site))
	default:
		d.issueCode(w, r, errand)
	}
}

func (d Door) back(w http.ResponseWriter, r *http.Request, q request, pairs ...string) {
	to := q.Redirect
	for pair := range slices.Chunk(append(pairs, "state", q.State, "iss", d.PublicURL), 2) {
		if pair[1] != "" {
			to = returnurl.With(to, pair[0], pair[1])
		}
	}
	d.Redirect(w, r, to)
}

func (d Door) issueCode(w http.ResponseWriter, r *http.Request, errand browser.AuthnRequest[request]) {
	q := errand.Request
	visitor, refusal := errand.Run(d.Site, w, r)
	if refusal != nil {
		d.back(w, r, q, "error", map[bool]string{true: "login_required", false: "access_denied"}[errors.Is(refusal, browser.ErrPromptNeeded)])
	}
	if visitor == nil {
		return
	}
	code, err := d.Sessions.TicketAt(identity.DoorOIDC, visitor.Session.ID, errand.AppID, q.Redirect, q.Challenge+" "+q.Nonce)
	if err != nil {
		d.Fail(w, r, err)
		return
	}
	d.back(w, r, q, "code", code)
}
