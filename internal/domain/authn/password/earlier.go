package password

import (
	"context"
	"time"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// GivenEarlier returns the proof for a second step, in which a user gives only a one-time code. The caller
// must know from the user's session that the first factor was right. The login is the name that wrong
// codes are counted against.
func (s *Service) GivenEarlier(first authn.FirstFactor, login string) authn.Proof {
	return &earlierProof{Service: s, first: first, login: login}
}

// GivenForToken is GivenEarlier for a door that has sealed the first factor into a token, which lasts no
// longer than life. The token survives a wrong code, and lets its user in only once.
func (s *Service) GivenForToken(first authn.FirstFactor, login, token string, life time.Duration) authn.Proof {
	return &earlierProof{Service: s, first: first, login: login, token: token, tokenEnd: s.cfg.Now().Add(life)}
}

type earlierProof struct {
	*Service
	first authn.FirstFactor
	login string
	// token is empty if a session vouches for the first factor.
	token    string
	tokenEnd time.Time
}

func (p *earlierProof) Method() authn.Method { return p.Service }

func (p *earlierProof) Claimant(context.Context) (authn.Claimant, error) {
	return authn.Claimant{Account: p.login, UserID: p.first.UserID, Login: p.login, NeedsCode: true}, nil
}

func (p *earlierProof) Verify(context.Context) (string, error) { return p.first.UserID, nil }

func (p *earlierProof) Spend(_ *store.Tx, user *identity.User) (session.Authentication, error) {
	if err := p.checkUnchanged(user); err != nil {
		return session.Authentication{}, err
	}
	return p.authentication(), nil
}

func (p *earlierProof) Confirm(tx *store.Tx, user *identity.User) error {
	if err := p.checkUnchanged(user); err != nil {
		return err
	}
	if p.token != "" && !replay.Spend(tx, name, []byte(p.token), p.tokenEnd) {
		return authn.Refuse("the challenge has already been answered")
	}
	return nil
}

func (p *earlierProof) checkUnchanged(user *identity.User) error {
	if authn.FirstFactorOf(user) != p.first {
		return authn.Refuse("the password was changed before the code was given")
	}
	return nil
}
