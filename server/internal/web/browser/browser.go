// Package browser is what the doors that serve people share: the hub's cookies,
// the guard on forms, and pages in the visitor's language.
package browser

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const (
	sessionCookie = "signhub"
	// formCookie guards forms before there is a session. It is apart from the
	// session's, which must survive a request from the wrong network.
	formCookie = "signhub_form"
	formLife   = 12 * time.Hour

	maxFormBytes = 64 << 10
)

var crossOrigin http.CrossOriginProtection

// Config is what a Site needs.
type Config struct {
	PublicURL string
	// AdminURL is empty unless the console has an address of its own.
	AdminURL string
	Proxies  proxy.Trusted
	Identity *identity.Registry
	Sessions *session.Cache
	Policy   *policy.Live
	Cookies  cookie.Sealer
	Tokens   token.Sealer
	Replay   *replay.Guard
	Now      func() time.Time
	Logger   *slog.Logger
}

// A Site is the hub as browsers meet it. It keeps its services to itself, so each door names those that it uses.
type Site struct {
	PublicURL string
	Proxies   proxy.Trusted
	Now       func() time.Time
	Logger    *slog.Logger

	cfg *Config
}

// NewSite returns a Site.
func NewSite(cfg Config) Site {
	return Site{PublicURL: cfg.PublicURL, Proxies: cfg.Proxies, Now: cfg.Now, Logger: cfg.Logger, cfg: &cfg}
}

// A Visitor is a browser with a live session.
type Visitor struct {
	*cookie.Cookie `json:"-"`
	Session        *session.Session `json:"-"`
	// UserID, Login and Name are as they were at sign-in.
	UserID string `json:"id"`
	Login  string `json:"login"`
	Name   string `json:"name"`
	// Serial keeps a copy of an earlier cookie from gaining by a later, stronger sign-in.
	Serial int `json:"serial,omitempty"`
	// IsAdmin is set by RequireVisitor.
	IsAdmin bool `json:"-"`
}

// Visitor returns who is signed in, or nil. The request counts as their activity.
func (s Site) Visitor(r *http.Request) *Visitor { return s.IdleVisitor(r, 0) }

// IdleVisitor is Visitor for a request that a page makes by itself.
func (s Site) IdleVisitor(r *http.Request, idle time.Duration) *Visitor {
	v := &Visitor{Cookie: s.SentSessionCookie(r)}
	if v.Cookie == nil || json.Unmarshal(v.Data, v) != nil {
		return nil
	}
	if v.Session = s.cfg.Sessions.Visit(v.SID, idle); v.Session == nil || v.Session.Latest().Serial != v.Serial {
		return nil
	}
	return v
}

// SentSessionCookie returns the request's session cookie, or nil if it has no good one. Its session may have ended.
func (s Site) SentSessionCookie(r *http.Request) *cookie.Cookie {
	return s.openCookie(r, sessionCookie)
}

// HoldsRefusedCookie reports whether the browser sent a session cookie that is in date but does
// not open, as happens on another network. Its session may well be live.
func (s Site) HoldsRefusedCookie(r *http.Request) bool {
	sent, err := r.Cookie(s.cookieName(sessionCookie))
	if err == nil {
		_, err = s.cfg.Cookies.Open(sent.Value, sessionCookie, s.Proxies.Origin(r))
	}
	return errors.Is(err, cookie.ErrRefused)
}

// SetSessionCookie gives the browser the cookie of a session that has just begun.
func (s Site) SetSessionCookie(w http.ResponseWriter, r *http.Request, signedIn authn.SignedIn) *Visitor {
	begun, user := signedIn.Session, signedIn.User
	v := &Visitor{Session: begun, UserID: user.ID, Login: user.Login, Name: user.Name, Serial: begun.Latest().Serial}
	data, _ := json.Marshal(v) // strings always marshal
	v.Cookie = &cookie.Cookie{SID: begun.ID, Expiry: begun.ExpiresAt.Time(), Data: data}
	// Only a fresh proof renews it, so a copy lasts one cache timeout at most.
	if begun.KeyBound() {
		v.Expiry = s.Now().Add(s.cfg.Policy.Current().Clocks.CacheTimeout)
	}
	s.sealCookie(w, r, sessionCookie, v.Cookie)
	return v
}

// ClearSessionCookie takes the session's cookie away.
func (s Site) ClearSessionCookie(w http.ResponseWriter) {
	gone := s.httpCookie(sessionCookie, "") //nolint:gosec // httpCookie sets the attributes
	gone.MaxAge = -1
	http.SetCookie(w, gone)
}

// FormCookie returns the cookie that guards forms before sign-in, giving the browser one if need
// be. Its ID lasts, so that the forms in other tabs stay good.
func (s Site) FormCookie(w http.ResponseWriter, r *http.Request) *cookie.Cookie {
	c := s.SentFormCookie(r)
	if c == nil {
		c = &cookie.Cookie{SID: uuid.New()}
	}
	c.Expiry = s.Now().Add(formLife)
	s.sealCookie(w, r, formCookie, c)
	return c
}

// SentFormCookie returns the request's form cookie, or nil if it has no good one.
func (s Site) SentFormCookie(r *http.Request) *cookie.Cookie { return s.openCookie(r, formCookie) }

// KeepsCookies reports whether a browser that was shown a form sent any cookie of the hub's back.
func (s Site) KeepsCookies(r *http.Request) bool {
	return len(r.CookiesNamed(s.cookieName(formCookie))) > 0
}

// RequireVisitor returns who is signed in and their record. Failing that it answers, with sign-in that leads back here.
func (s Site) RequireVisitor(w http.ResponseWriter, r *http.Request) (*Visitor, *identity.User) {
	visitor := s.Visitor(r)
	var user *identity.User
	var err error
	if visitor != nil {
		user, err = s.cfg.Identity.Find(visitor.UserID)
	}
	switch {
	case err != nil:
		s.Fail(w, r, err)
	case user.Active(s.Now()):
		visitor.Login, visitor.Name, visitor.IsAdmin = user.Login, user.Name, len(user.AdminRoles) > 0
		return visitor, user
	case r.URL.Path == "/":
		s.Redirect(w, r, "/login")
	default:
		s.Redirect(w, r, "/login?"+url.Values{"next": {r.URL.RequestURI()}}.Encode())
	}
	return nil, nil
}

// PostedFile is Posted for a form with files of up to limit bytes in all, which it keeps in memory.
func PostedFile(w http.ResponseWriter, r *http.Request, c *cookie.Cookie, action string, limit int64) bool {
	r.Body = http.MaxBytesReader(w, r.Body, limit+maxFormBytes)
	return crossOrigin.Check(r) == nil && r.ParseMultipartForm(limit+maxFormBytes) == nil && c.Allows(action, r.PostForm.Get("csrf")) //nolint:gosec // bounded above
}

// Posted reads a form into r.PostForm, and reports whether it came from the hub's
// own page with the cookie's token for the action.
func Posted(w http.ResponseWriter, r *http.Request, c *cookie.Cookie, action string) bool {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	return r.ParseForm() == nil && c != nil && crossOrigin.Check(r) == nil && c.Allows(action, r.PostForm.Get("csrf"))
}

func (s Site) secure() bool { return strings.HasPrefix(s.PublicURL, "https://") }

func (s Site) cookieName(name string) string {
	if s.secure() {
		return "__Host-" + name
	}
	return name
}

// httpCookie has no Max-Age, so that closing the browser drops it.
func (s Site) httpCookie(name, value string) *http.Cookie {
	return &http.Cookie{ //nolint:gosec // Secure whenever the hub is reached over HTTPS
		Name: s.cookieName(name), Value: value, Path: "/", HttpOnly: true, Secure: s.secure(), SameSite: http.SameSiteLaxMode,
	}
}

func (s Site) sealCookie(w http.ResponseWriter, r *http.Request, name string, c *cookie.Cookie) {
	http.SetCookie(w, s.httpCookie(name, s.cfg.Cookies.Seal(c, name, s.Proxies.Origin(r))))
}

func (s Site) openCookie(r *http.Request, name string) *cookie.Cookie {
	sent, err := r.Cookie(s.cookieName(name))
	if err != nil {
		return nil
	}
	c, _ := s.cfg.Cookies.Open(sent.Value, name, s.Proxies.Origin(r)) // nil if refused
	return c
}
