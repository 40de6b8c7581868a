package password

import (
	"context"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// GivenEarlier returns the proof for a second step, in which a user gives only a one-time code. The caller
// must know that their password was right a moment ago: from their session, or from a token of its own sealing.
// The login is the name that wrong codes are counted against.
func (s *Service) GivenEarlier(userID, login string) authn.Proof {
	return &earlierProof{Service: s, userID: userID, login: login}
}

type earlierProof struct {
	*Service
	userID, login string
}

func (p *earlierProof) Method() authn.Method { return p.Service }

func (p *earlierProof) Claimant(context.Context) (authn.Claimant, error) {
	return authn.Claimant{Account: p.login, UserID: p.userID, Login: p.login, NeedsCode: true}, nil
}

func (p *earlierProof) Verify(context.Context) (string, error) { return p.userID, nil }

func (p *earlierProof) Spend(*store.Tx, *identity.User) (session.Authentication, error) {
	return p.authentication(), nil
}

func (*earlierProof) Confirm(*store.Tx, *identity.User) error { return nil }
