package browser

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/cookie"
)

// PendingLife is how long after their password someone has to give a one-time code.
const PendingLife = 10 * time.Minute

// A PendingSignIn has had its password, and waits for a one-time code. There is no session until that comes,
// so no page can mistake the browser for one that is signed in.
type PendingSignIn struct {
	// ID is that of the attempt.
	ID    uuid.UUID `json:"-"`
	Login string
	First authn.FirstFactor
}

// SetPendingSignIn gives the browser a sign-in to finish, in place of any that it had.
func (s Site) SetPendingSignIn(w http.ResponseWriter, r *http.Request, pending PendingSignIn) {
	data, _ := json.Marshal(pending) // Strings always marshal.
	s.setCookie(w, r, pendingCookie, &cookie.Cookie{SID: pending.ID, Expiry: s.Now().Add(PendingLife), Data: data})
}

// PendingSignIn returns the sign-in that the browser has to finish, or nil.
func (s Site) PendingSignIn(r *http.Request) *PendingSignIn {
	c := s.openCookie(r, pendingCookie)
	if c == nil {
		return nil
	}
	pending := &PendingSignIn{ID: c.SID}
	if json.Unmarshal(c.Data, pending) != nil {
		return nil
	}
	return pending
}

// ClearPendingSignIn takes away any sign-in that the browser had to finish.
func (s Site) ClearPendingSignIn(w http.ResponseWriter, r *http.Request) {
	if len(r.CookiesNamed(s.cookieName(pendingCookie))) > 0 {
		s.clearCookie(w, pendingCookie)
	}
}
