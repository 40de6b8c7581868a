package password

import (
	"context"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// ErrChallengeVoid means that no code can answer a token any more.
var ErrChallengeVoid = fault.New(fault.InvalidCredentials, "the sign-in must begin again, with the password")

// GivenInSession returns the proof for a second step, in which a signed-in user gives only a one-time code.
// A new password ends the other sessions, so a live one rests on the present password.
func (s *Service) GivenInSession(user *identity.User) authn.Proof {
	return &earlierProof{Service: s, first: authn.FirstFactor{UserID: user.ID}, login: user.Login, inSession: true}
}

// GivenForToken returns the proof for a second step, for a door that has sealed the first factor and the attempt's
// ID into a token which lasts no longer than life. The token survives a wrong code, and lets its user in only once.
// The login is the name that wrong codes are counted against.
func (s *Service) GivenForToken(
	attempt authn.Attempt, first authn.FirstFactor, login string, life time.Duration,
) authn.Proof {
	return &earlierProof{
		Service: s, first: first, login: login, from: attempt.From.IP, token: attempt.ID, tokenEnd: s.cfg.Now().Add(life),
	}
}

type earlierProof struct {
	*Service
	first authn.FirstFactor
	login string
	from  netip.Addr
	// inSession means that a session vouches for the first factor, and otherwise the token does.
	inSession bool
	token     string
	tokenEnd  time.Time
}

// NewHash is part of authn.PasswordChange.
func (p *earlierProof) NewHash() string { return p.first.NewHash }

func (p *earlierProof) Method() authn.Method { return p.Service }

func (p *earlierProof) Claimant(context.Context) (authn.Claimant, error) {
	return authn.Claimant{Account: p.login, UserID: p.first.UserID, Login: p.login, NeedsCode: true}, nil
}

func (p *earlierProof) Verify(context.Context) (string, error) { return p.first.UserID, nil }

func (p *earlierProof) Spend(tx *store.Tx, user *identity.User) (session.Authentication, error) {
	if err := p.checkUnchanged(tx, user); err != nil {
		return session.Authentication{}, err
	}
	return p.authentication(), nil
}

func (p *earlierProof) Confirm(tx *store.Tx, user *identity.User) error {
	if err := p.checkUnchanged(tx, user); err != nil {
		return err
	}
	if !p.inSession && !replay.Spend(tx, name, []byte(p.token), p.tokenEnd) {
		return &authn.Refusal{Cause: "the challenge has already been answered", Answer: ErrChallengeVoid}
	}
	if p.first.NewHash != "" {
		p.cfg.Identity.SetOwnPassword(tx, user, p.first.NewHash, p.from, uuid.Nil)
	}
	return nil
}

func (p *earlierProof) checkUnchanged(tx *store.Tx, user *identity.User) error {
	if !p.inSession && p.cfg.SignIn.Stamp(tx, user) != p.first.Stamp {
		return &authn.Refusal{Cause: "the user's credentials changed before the code was given", Answer: ErrChallengeVoid}
	}
	return nil
}
