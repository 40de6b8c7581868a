package browser

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
)

const (
	authnRequestLife = 30 * time.Minute
	// authnRequestParameter is part of addresses that browsers hold across an upgrade, so it must not change.
	authnRequestParameter = "errand"
)

// An AuthnRequest is a door's pending request to have a person signed in to an application. It travels,
// sealed, through the sign-in pages and back to Path, so that nobody can change what was asked.
// Its field names are those of the sealed JSON.
type AuthnRequest[T any] struct {
	Path, AppID string
	// Passive forbids any prompt.
	Passive bool
	// MaxAge, unless it is nil, is how old the last sign-in may be. Zero asks for a new one.
	MaxAge *time.Duration
	// Request is what the door needs to answer in its own protocol.
	Request T

	// Asked is when the person was first sent to sign in, and Before is the sign-in that they had then.
	Asked  time.Time
	Before string
}

// ErrPromptNeeded refuses a passive request that cannot be answered without a prompt.
var ErrPromptNeeded = errors.New("the user would have to sign in")

// errTooOld is ErrPromptNeeded for a visitor who is signed in, but not recently enough.
var errTooOld = fmt.Errorf("%w again", ErrPromptNeeded)

// Address returns the address at which the door takes the request up again.
func (a AuthnRequest[T]) Address(s Site) string {
	return a.Path + "?" + authnRequestParameter + "=" + s.cfg.Tokens.Seal(a, a.Path, authnRequestLife)
}

// ReadAuthnRequest reverses Address. If it returns false, it has answered the HTTP request.
func ReadAuthnRequest[T any](s Site, w http.ResponseWriter, r *http.Request) (AuthnRequest[T], bool) {
	var request AuthnRequest[T]
	if !s.cfg.Tokens.Open(r.URL.Query().Get(authnRequestParameter), r.URL.Path, &request) {
		s.ShowMessage(w, r, http.StatusBadRequest, nil, "stale")
		return AuthnRequest[T]{}, false
	}
	return request, true
}

// Run returns the visitor once they may enter the application. It refuses a passive request with
// ErrPromptNeeded or the fault AccessDenied. Otherwise it has answered, and returns neither.
func (a AuthnRequest[T]) Run(s Site, w http.ResponseWriter, r *http.Request) (*Visitor, error) {
	visitor := s.Visitor(r)
	if visitor == nil {
		visitor = s.HandOffVisitor(r, a.AppID)
	}
	err := a.authorize(s, r, visitor)
	if a.Passive && !fault.Is(err, fault.Unauthenticated) {
		s.Refused(r, visitor, a.AppID, err)
	}
	switch {
	case err == nil:
		return visitor, nil
	case !errors.Is(err, ErrPromptNeeded) && fault.From(err).Ours():
		s.Fail(w, r, err)
		return nil, nil
	case a.Passive && fault.Is(err, fault.AccessDenied):
		return nil, err
	case a.Passive:
		return nil, ErrPromptNeeded
	}
	// The portal deals with every other refusal: it asks for a sign-in or a code, or says that there is no grant.
	query := url.Values{"system": {a.AppID}, "next": {a.markAsked(s, visitor).Address(s)}}
	if errors.Is(err, errTooOld) {
		query.Set("again", "1")
	}
	s.Redirect(w, r, "/login?"+query.Encode())
	return nil, nil
}

func (a AuthnRequest[T]) authorize(s Site, r *http.Request, visitor *Visitor) error {
	if visitor == nil {
		return ErrPromptNeeded
	}
	if err := a.checkAge(s, visitor); err != nil {
		return err
	}
	if visitor.Session.KeyBound() && !s.spendPass(r, visitor) {
		return ErrPromptNeeded
	}
	return s.cfg.Sessions.Authorize(visitor.Session.ID, a.AppID)
}

// checkAge accepts any sign-in that was made for this request, since a MaxAge of zero could otherwise never be met.
// A later sign-in that is too weak for the application does not count.
func (a AuthnRequest[T]) checkAge(s Site, visitor *Visitor) error {
	if a.MaxAge == nil {
		return nil
	}
	signedInAt, err := s.cfg.Sessions.SignInTime(visitor.Session, a.AppID)
	if err != nil {
		return err
	}
	if !a.Asked.IsZero() && !signedInAt.Before(a.Asked) && signInID(visitor) != a.Before {
		return nil
	}
	if s.Now().Sub(signedInAt) >= *a.MaxAge {
		return errTooOld
	}
	return nil
}

// markAsked returns the request with Asked and Before filled in, unless they already are.
func (a AuthnRequest[T]) markAsked(s Site, visitor *Visitor) AuthnRequest[T] {
	if a.Asked.IsZero() {
		// A session keeps its times in milliseconds.
		a.Asked = s.Now().Truncate(time.Millisecond)
		a.Before = signInID(visitor)
	}
	return a
}

// signInID tells two sign-ins apart, even if they were made in the same millisecond.
func signInID(visitor *Visitor) string {
	if visitor == nil {
		return ""
	}
	return fmt.Sprint(visitor.Session.ID, visitor.Serial)
}
