package client

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	routePrefix   = "/_signhub/"
	callbackRoute = routePrefix + "callback"
	signInRoute   = routePrefix + "signin"
)

// MiddlewareOptions describe the application that [Client.Middleware] protects.
type MiddlewareOptions struct {
	// BaseURL is where browsers reach the application, such as https://hr.example.com. Register it
	// as a return URL. If it has a path, requests must still carry that path when they arrive.
	BaseURL string
	// PublicPaths are prefixes under BaseURL, such as /static, that need no sign-in and have no user.
	// They match whole segments.
	PublicPaths []string
	// TrustedProxies are the addresses or CIDR networks whose X-Forwarded-For is believed.
	TrustedProxies []string
	// Logger hears of failed calls to the hub. Nil means [slog.Default].
	Logger *slog.Logger
}

// Middleware returns a wrapper that lets only signed-in users through to a handler, which finds them
// with [UserFrom]. It also serves the routes under /_signhub/. A page that loads
// /_signhub/heartbeat.js warns of an idle ending, and is covered when its session has ended.
//
// It follows the hub's feed of ended sessions until ctx ends, so call it once for an application.
func (c *Client) Middleware(ctx context.Context, options MiddlewareOptions) (func(http.Handler) http.Handler, error) {
	if c.secret.reveal() == "" {
		return nil, errors.New("signhub: the middleware needs the Secret, from which it derives its cookie key")
	}
	site, err := newSite(options)
	if err != nil {
		return nil, err
	}
	log := options.Logger
	if log == nil {
		log = slog.Default()
	}
	log = log.With("signhub_app", c.appID)
	a := &agent{
		hub:     c,
		site:    site,
		log:     log,
		cookies: newCookies(c.appID, c.secret.reveal(), site),
		signs:   newSignCache(context.WithoutCancel(ctx), c, log),
	}
	go followFeed(ctx, c, a.signs, log)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { a.serve(w, r, next) })
	}, nil
}

type userKey struct{}

// UserFrom returns the user of a request that [Client.Middleware] let through. It reports false for
// a public path.
func UserFrom(ctx context.Context) (User, bool) {
	user, ok := ctx.Value(userKey{}).(User)
	return user, ok
}

type sessionIDKey struct{}

// SessionID returns a key for whatever the application keeps about one signed-in browser, or "" for a public path.
// It changes after a logout or a revocation, and when the user changes. It stays the same when a Sign is
// renewed, and when the same user signs in again after a timeout. Keep it on the server.
// Under [WithUser] it depends on the user alone.
func SessionID(ctx context.Context) string {
	id, _ := ctx.Value(sessionIDKey{}).(string)
	return id
}

// RequireRole answers 403 unless the request's user has the role. It goes inside [Client.Middleware].
func RequireRole(role string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, _ := UserFrom(r.Context()); !user.HasRole(role) {
			text := "It needs the role “" + role + "”. Ask your administrator for it."
			page{Status: http.StatusForbidden, Title: "This page is closed to you", Text: text}.show(w)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// An agent does an application's side of browser sign-on.
type agent struct {
	hub     *Client
	site    *site
	cookies *cookies
	signs   *signCache
	log     *slog.Logger
}

func (a *agent) serve(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if route, own := strings.CutPrefix(r.URL.Path, a.site.path+routePrefix); own {
		a.serveRoute(w, r, route)
		return
	}
	if a.site.isPublic(r.URL.EscapedPath()) {
		next.ServeHTTP(w, r)
		return
	}
	// Unless the application says otherwise, no cache may show the page after a logout.
	w.Header().Set("Cache-Control", "no-store")
	var seen visit
	if isPageRequest(r) {
		seen = visit{active: time.Now(), page: true}
	}
	held := a.cookies.session(r)
	user, err := a.judge(w, r, held, seen)
	if err != nil {
		a.refuse(w, r, held, err)
		return
	}
	if seen.page && r.Method == http.MethodPost {
		// A browser that has not kept this page answers Back with an error.
		w.Header().Set("Cache-Control", "private")
	}
	a.cookies.forgetArrival(w, r)
	ctx := context.WithValue(r.Context(), sessionIDKey{}, held.ID)
	next.ServeHTTP(w, r.WithContext(context.WithValue(ctx, userKey{}, user)))
}

func (a *agent) serveRoute(w http.ResponseWriter, r *http.Request, route string) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if a.site.sameOrigin.Check(r) != nil {
		a.notice(w, http.StatusForbidden, "Nothing was changed", "The request came from another site, so it was refused.")
		return
	}
	switch r.Method + " " + route {
	case "GET callback":
		a.finishSignIn(w, r)
	case "GET signin":
		a.signInAside(w, r)
	case "GET heartbeat.js", "HEAD heartbeat.js":
		a.serveScript(w, r)
	case "POST heartbeat":
		a.heartbeat(w, r)
	case "GET logout":
		a.askToLogOut(w, r)
	case "POST logout":
		a.logOut(w, r)
	default:
		allowed, known := routeMethods[route]
		if !known {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Allow", allowed)
		http.Error(w, "use "+allowed, http.StatusMethodNotAllowed)
	}
}

var routeMethods = map[string]string{
	"callback":     "GET",
	"signin":       "GET",
	"heartbeat.js": "GET, HEAD",
	"heartbeat":    "POST",
	"logout":       "GET, POST",
}

// judge returns the user of a cookie, which may be nil, and renews the cookie if need be. Its error holds
// a Reason if nobody is signed in, and is any other if that cannot be known.
func (a *agent) judge(w http.ResponseWriter, r *http.Request, held *sessionCookie, seen visit) (User, error) {
	if held == nil {
		return User{}, notLive(ReasonUnknown)
	}
	if held.hasExpired() {
		return User{}, notLive(ReasonExpired)
	}
	from := newVisitor(r, a.site.proxies).origin()
	if slices.Contains(held.Addresses, from.IP) {
		user, err := a.signs.validate(r.Context(), held.userKey, seen)
		if !errors.Is(err, ReasonExpired) {
			return user, err
		}
	} else if from.IP == "" && len(held.Addresses) > 0 {
		// The hub compares only an address that it is given.
		return User{}, notLive(ReasonClientMismatch)
	}
	session, err := a.signs.renew(r.Context(), held, from, seen)
	if err != nil {
		return User{}, err
	}
	a.cookies.renewSession(w, r, held, session)
	return a.signs.validate(r.Context(), held.userKey, seen)
}

func hasEnded(err error) bool { return errors.As(err, new(Reason)) }
