package browser

import (
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
)

// A Visitor is a browser with a live session. Its JSON is the data of the session's cookie.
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

// IdleVisitor is Visitor for a request that a page makes by itself, when its person has been idle for that long.
func (s Site) IdleVisitor(r *http.Request, idle time.Duration) *Visitor {
	sent := s.SentSessionCookie(r)
	if sent == nil {
		s.auditRefusedCookie(r)
		return nil
	}
	visitor := &Visitor{Cookie: sent}
	if json.Unmarshal(sent.Data, visitor) != nil {
		return nil
	}
	visitor.Session = s.cfg.Sessions.Visit(sent.SID, idle)
	if visitor.Session == nil || visitor.Session.Latest().Serial != visitor.Serial {
		return nil
	}
	return visitor
}

// RequireVisitor returns who is signed in, and their present record. If it returns nil it has
// answered the request, usually with a sign-in that leads back here.
func (s Site) RequireVisitor(w http.ResponseWriter, r *http.Request) (*Visitor, *identity.User) {
	visitor := s.Visitor(r)
	if visitor == nil {
		s.redirectToSignIn(w, r)
		return nil, nil
	}
	user, err := s.cfg.Identity.Find(visitor.UserID)
	if err != nil {
		s.Fail(w, r, err)
		return nil, nil
	}
	if !user.Active(s.Now()) {
		s.redirectToSignIn(w, r)
		return nil, nil
	}
	visitor.Login = user.Login
	visitor.Name = user.Name
	visitor.IsAdmin = len(user.AdminRoles) > 0
	return visitor, user
}

func (s Site) redirectToSignIn(w http.ResponseWriter, r *http.Request) {
	address := "/login"
	if r.URL.Path != "/" {
		address += "?" + url.Values{"next": {r.URL.RequestURI()}}.Encode()
	}
	s.Redirect(w, r, address)
}

// SetSessionCookie gives the browser the cookie of a session that has just been signed in to.
func (s Site) SetSessionCookie(w http.ResponseWriter, r *http.Request, signedIn authn.SignedIn) *Visitor {
	live := signedIn.Session
	visitor := &Visitor{
		Session: live,
		UserID:  signedIn.User.ID,
		Login:   signedIn.User.Login,
		Name:    signedIn.User.Name,
		Serial:  live.Latest().Serial,
	}
	data, _ := json.Marshal(visitor) // Strings and a number always marshal.
	visitor.Cookie = &cookie.Cookie{SID: live.ID, Expiry: live.ExpiresAt.Time(), Data: data}
	if live.KeyBound() {
		// Only a fresh proof of the key renews the cookie, so a copy lasts one cache timeout at most.
		visitor.Expiry = s.Now().Add(s.cfg.Policy.Current().Clocks.CacheTimeout)
	}
	s.setCookie(w, r, sessionCookie, visitor.Cookie)
	return visitor
}
