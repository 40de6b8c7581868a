package browser

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
)

const authnRequestLife = 30 * time.Minute

// An AuthnRequest is a door's request to have a person admitted to an application. It travels, sealed,
// through the sign-in pages and back to Path, so that nobody can change what was asked.
type AuthnRequest[T any] struct {
	Path, AppID string
	// Passive forbids any prompt.
	Passive bool
	// MaxAge, unless nil, is how old the last sign-in may be. Zero asks for a new one.
	MaxAge  *time.Duration
	Request T

	// Asked is when the person was first sent to sign in, and Before is the sign-in that they had then.
	Asked  time.Time
	Before string
}

// ErrPromptNeeded is a passive errand's refusal.
var ErrPromptNeeded = errors.New("the user would have to sign in")

// Address returns where the errand goes on.
func (e AuthnRequest[T]) Address(s Site) string {
	return e.Path + "?errand=" + s.cfg.Tokens.Seal(e, e.Path, authnRequestLife)
}

// ReadAuthnRequest reverses Address. If that fails, it answers.
func ReadAuthnRequest[T any](s Site, w http.ResponseWriter, r *http.Request) (e AuthnRequest[T], ok bool) {
	if ok = s.cfg.Tokens.Open(r.URL.Query().Get("errand"), r.URL.Path, &e); !ok {
		s.ShowMessage(w, r, http.StatusBadRequest, nil, "stale")
	}
	return e, ok
}

func signInOf(v *Visitor) string {
	if v == nil {
		return ""
	}
	return fmt.Sprint(v.Session.ID, v.Serial)
}

// Run returns the visitor once they may enter, or a passive errand's refusal. Otherwise it has
// answered, and returns neither.
func (e AuthnRequest[T]) Run(s Site, w http.ResponseWriter, r *http.Request) (*Visitor, error) {
	visitor, refusal, tooOld := cmp.Or(s.Visitor(r), s.HandOffVisitor(r, e.AppID)), ErrPromptNeeded, false
	if visitor != nil && e.MaxAge != nil {
		at := visitor.Session.Latest().At.Time()
		renewed := !e.Asked.IsZero() && !at.Before(e.Asked) && signInOf(visitor) != e.Before
		tooOld = !renewed && s.Now().Sub(at) >= *e.MaxAge
	}
	if visitor != nil && !tooOld && (!visitor.Session.KeyBound() || s.spendPass(r, visitor)) {
		refusal = s.cfg.Sessions.Authorize(visitor.Session.ID, e.AppID)
	}
	switch {
	case refusal == nil:
		return visitor, nil
	case !errors.Is(refusal, ErrPromptNeeded) && fault.From(refusal).Ours():
		s.Fail(w, r, refusal)
	case e.Passive && fault.Is(refusal, fault.AccessDenied):
		return nil, refusal
	case e.Passive:
		return nil, ErrPromptNeeded
	default:
		if e.Asked.IsZero() {
			e.Asked, e.Before = s.Now().Truncate(time.Millisecond), signInOf(visitor)
		}
		query := url.Values{"system": {e.AppID}, "next": {e.Address(s)}}
		if tooOld {
			query.Set("again", "1")
		}
		s.Redirect(w, r, "/login?"+query.Encode())
	}
	return nil, nil
}

// WithPass adds to an errand's address the one-time word that a device has just proved itself.
func (s Site) WithPass(address string, visitor *Visitor) string {
	if !visitor.Session.KeyBound() {
		return address
	}
	return returnurl.With(address, "pass", s.cfg.Tokens.Seal(visitor.Session.ID, "pass", time.Minute))
}

func (s Site) spendPass(r *http.Request, visitor *Visitor) bool {
	var id uuid.UUID
	pass := r.URL.Query().Get("pass")
	if !s.cfg.Tokens.Open(pass, "pass", &id) || id != visitor.Session.ID {
		return false
	}
	return s.cfg.Replay.Spend("pass", 2*time.Minute, []byte(pass)) == nil
}
