// Package forwardauth is the door for reverse proxies, which ask about each request before they pass it on.
package forwardauth

import (
	"net/http"
	"strings"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const (
	ownPaths   = "/_signhub/"
	failedPath = "/auth/forward/failed"

	userCookie, stateCookie = "signhub_app_", "signhub_state_"
)

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Cookies  cookie.Sealer
}

type handler struct {
	Config
	opened *cookie.Memo
}

// New returns the door.
func New(cfg Config) door.Door {
	d := handler{Config: cfg, opened: new(cookie.Memo)}
	return door.Door{
		Name:   "forwardauth",
		Zone:   door.Public,
		Routes: door.Routes{"GET /auth/forward": d.judge, "GET " + failedPath: d.showFailure},
	}
}

func (d handler) showFailure(w http.ResponseWriter, r *http.Request) {
	d.ShowMessage(w, r, http.StatusBadRequest, nil, "forward_failed")
}

// A question is what a proxy asks about one request of a browser's.
type question struct {
	handler
	w      http.ResponseWriter
	r      *http.Request
	app    *apps.App
	from   origin.Origin
	scheme string
	uri    string
}

func (d handler) judge(w http.ResponseWriter, r *http.Request) {
	w.Header()["Cache-Control"] = noStore
	id, secret, given := strings.Cut(r.Header.Get("Signhub-App"), ":")
	if !given {
		id, secret, _ = r.BasicAuth()
	}
	q := question{d, w, r, d.Apps.Authenticate(id, secret), d.Proxies.Origin(r), r.Header.Get("X-Forwarded-Proto"), r.Header.Get("X-Forwarded-Uri")}
	path, _, _ := strings.Cut(q.uri, "?")
	switch {
	case q.app == nil:
		q.refuse("the proxy must send Signhub-App: ID:SECRET with the application's secret")
	case !strings.HasPrefix(q.uri, "/") || q.scheme == "":
		q.refuse("the proxy must send X-Forwarded-Proto, X-Forwarded-Host and X-Forwarded-Uri")
	case imitatesOurHeaders(r.Header):
		q.refuse("a header of the request could be taken for one of the hub's")
	case strings.HasSuffix(path, ownPaths+"callback"):
		q.finishSignIn()
	case strings.HasSuffix(path, ownPaths+"logout"):
		q.redirect(d.PublicURL + "/logout")
	default:
		q.answerProxy()
	}
}

func (q question) answerProxy() {
	sent, err := q.r.Cookie(q.cookieName(userCookie))
	if err != nil {
		q.beginSignIn()
		return
	}
	key, ok := q.opened.SID(q.Cookies, sent.Value, sent.Name, q.from)
	if !ok {
		q.beginSignIn()
		return
	}
	switch status, err := q.Sessions.PollKey(q.app.ID, key, 0); {
	case err != nil:
		q.fail(err)
	case status.Sign == nil:
		q.beginSignIn()
	default:
		describe(q.w.Header(), status.Sign)
	}
}

// refuse answers 403, which every proxy takes as final.
func (q question) refuse(why string) { http.Error(q.w, "Signhub: "+why, http.StatusForbidden) }

func (q question) fail(err error) {
	q.Logger.ErrorContext(q.r.Context(), "forward authentication failed", "app", q.app.ID, "error", err)
	http.Error(q.w, "Sign-in is unavailable.", http.StatusServiceUnavailable)
}

// redirect can answer 401 instead of 302, since nginx takes nothing else from auth_request.
func (q question) redirect(to string) {
	q.w.Header().Set("Location", to)
	q.w.Header().Set("Referrer-Policy", "no-referrer")
	if q.r.URL.Query().Get("redirect") == "401" {
		q.w.WriteHeader(http.StatusUnauthorized)
	} else {
		q.w.WriteHeader(http.StatusFound)
	}
}

func (q question) cookieName(kind string) string {
	if q.scheme == "https" {
		return "__Host-" + kind + q.app.ID
	}
	return kind + q.app.ID
}

func (q question) sentCookie(kind string) *cookie.Cookie {
	sent, err := q.r.Cookie(q.cookieName(kind))
	if err != nil {
		return nil
	}
	c, _ := q.Cookies.Open(sent.Value, sent.Name, q.from) // nil if refused
	return c
}

// setCookie may be called once for each answer: nginx relays only one.
func (q question) setCookie(kind string, c *cookie.Cookie) {
	name := q.cookieName(kind)
	http.SetCookie(q.w, &http.Cookie{ //nolint:gosec // Secure whenever the application is reached over HTTPS
		Name: name, Value: q.Cookies.Seal(c, name, q.from), Path: "/",
		HttpOnly: true, Secure: q.scheme == "https", SameSite: http.SameSiteLaxMode,
	})
}
