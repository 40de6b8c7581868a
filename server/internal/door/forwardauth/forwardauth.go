// Package forwardauth is the door for reverse proxies, which ask about each request before they pass it on.
package forwardauth

import (
	"net/http"
	"strings"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const (
	askPath    = "/auth/forward"
	failedPath = "/auth/forward/failed"

	// The hub answers for these paths at the application's own address, where it can set the application's cookie.
	callbackPath = "/_signhub/callback"
	logoutPath   = "/_signhub/logout"
)

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Cookies  cookie.Sealer
	Limits   *ratelimit.Limiter
}

type handler struct {
	Config
	opened *cookie.Memo
}

// New returns the door.
func New(cfg Config) door.Door {
	d := handler{Config: cfg, opened: new(cookie.Memo)}
	return door.Door{
		Name:     "forwardauth",
		Zone:     door.Public,
		OwnLimit: []string{"GET /auth/forward"},
		Routes:   door.Routes{"GET " + askPath: d.serveProxy, "GET " + failedPath: d.showFailure},
	}
}

// AnswersForApplication reports whether a proxy may pass the answer on as the application's own. Such an
// answer must not set a rule for its host, which is not the hub's.
func AnswersForApplication(r *http.Request) bool {
	return r.URL.Path == askPath && (r.Header.Get("X-Forwarded-Host") != "" || r.Header.Get("X-Forwarded-Uri") != "")
}

func (d handler) showFailure(w http.ResponseWriter, r *http.Request) {
	d.ShowMessage(w, r, http.StatusBadRequest, nil, "forward_failed")
}

// A subrequest is what a proxy asks the hub about one request of a browser's.
type subrequest struct {
	handler
	w    http.ResponseWriter
	r    *http.Request
	app  *apps.App
	from origin.Origin
	// scheme and uri are those of the browser's request.
	scheme string
	uri    string
}

func (d handler) serveProxy(w http.ResponseWriter, r *http.Request) {
	w.Header()["Cache-Control"] = noStore
	s := subrequest{
		handler: d,
		w:       w,
		r:       r,
		app:     d.authenticateProxy(r),
		from:    d.Proxies.Origin(r),
		scheme:  r.Header.Get("X-Forwarded-Proto"),
		uri:     r.Header.Get("X-Forwarded-Uri"),
	}
	if err := s.count(); err != nil {
		door.TooManyRequests(w, err)
		return
	}
	path, _, _ := strings.Cut(s.uri, "?")
	switch {
	case s.app == nil:
		s.refuse("the proxy must send Signhub-App: ID:SECRET with the application's secret")
	case !strings.HasPrefix(s.uri, "/") || s.scheme == "":
		s.refuse("the proxy must send X-Forwarded-Proto, X-Forwarded-Host and X-Forwarded-Uri")
	case imitatesOurHeaders(r.Header):
		s.refuse("a header of the request could be taken for one of the hub's")
	case strings.HasSuffix(path, callbackPath):
		s.finishSignIn()
	case strings.HasSuffix(path, logoutPath):
		s.redirect(d.PublicURL + "/logout")
	default:
		s.identifyUser()
	}
}

// count applies the rate limits.
func (s subrequest) count() error {
	if s.app == nil {
		return s.Limits.Failure(s.from.IP)
	}
	return s.Limits.App(s.app.ID)
}

// authenticateProxy returns the application whose secret the proxy sent, or nil.
func (d handler) authenticateProxy(r *http.Request) *apps.App {
	id, secret, given := strings.Cut(r.Header.Get("Signhub-App"), ":")
	if !given {
		id, secret, _ = r.BasicAuth()
	}
	app := d.Apps.Authenticate(id, secret)
	if app == nil {
		d.Apps.RefusedCaller(id, d.Proxies.Origin(r).IP, r.URL.Path, apps.ErrWrongSecret)
	}
	return app
}

// identifyUser lets the request pass with its user's headers, if its cookie names a live Sign.
func (s subrequest) identifyUser() {
	key, ok := s.signKey()
	if !ok {
		s.beginSignIn()
		return
	}
	status, err := s.Sessions.PollKey(s.app.ID, key, session.KeyPoll{})
	if err != nil {
		s.fail(err)
		return
	}
	if status.Sign == nil {
		s.beginSignIn()
		return
	}
	setUserHeaders(s.w.Header(), status.Sign)
}

// refuse answers 403, which every proxy takes as final.
func (s subrequest) refuse(reason string) {
	if s.app != nil {
		s.Refused(s.r, nil, s.app.ID, fault.New(fault.AccessDenied, "%s", reason))
	}
	http.Error(s.w, "Signhub: "+reason, http.StatusForbidden)
}

func (s subrequest) fail(err error) {
	s.Logger.ErrorContext(s.r.Context(), "forward authentication failed", "app", s.app.ID, "error", err)
	http.Error(s.w, "Sign-in is unavailable.", http.StatusServiceUnavailable)
}

// redirect can answer 401 instead of 302, since nginx takes nothing else from auth_request.
func (s subrequest) redirect(to string) {
	status := http.StatusFound
	if s.r.URL.Query().Get("redirect") == "401" {
		status = http.StatusUnauthorized
	}
	s.w.Header().Set("Location", to)
	s.w.Header().Set("Referrer-Policy", "no-referrer")
	s.w.WriteHeader(status)
}
