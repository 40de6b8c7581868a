package authn

import (
	"cmp"
	"context"
	"crypto/x509"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// Login starts a session by password, and enters the application that relays the attempt.
func (g *Service) Login(ctx context.Context, attempt Attempt) (issued session.Issued, err error) {
	if err := g.relay(&attempt); err != nil {
		return issued, err
	}
	err = g.Check(ctx, attempt, g.enter(attempt, &issued))
	return issued, err
}

// LoginByText is Login with a text message's code alone.
func (g *Service) LoginByText(ctx context.Context, attempt Attempt) (issued session.Issued, err error) {
	if err := g.relay(&attempt); err != nil {
		return issued, err
	}
	err = g.CheckText(ctx, attempt, g.enter(attempt, &issued))
	return issued, err
}

// LoginByCertificate is Login for the holder of a certificate's key.
func (g *Service) LoginByCertificate(ctx context.Context, attempt Attempt, presented *x509.Certificate) (issued session.Issued, err error) {
	holder, err := g.Identify(ctx, attempt, presented)
	if err == nil {
		err = g.CheckHolder(ctx, attempt, holder, g.enter(attempt, &issued))
	}
	return issued, err
}

// Verify is Login for a door that keeps no session: it only says who the user is to the application.
func (g *Service) Verify(ctx context.Context, attempt Attempt) (member identity.Member, err error) {
	if err := g.relay(&attempt); err != nil {
		return member, err
	}
	err = g.Check(ctx, attempt, describe(attempt, &member))
	return member, err
}

// VerifyCode is the second step of Verify, for the user of a CodeRequired.
func (g *Service) VerifyCode(ctx context.Context, attempt Attempt, user *identity.User) (member identity.Member, err error) {
	err = g.CheckCode(ctx, attempt, user, describe(attempt, &member))
	return member, err
}

func describe(attempt Attempt, member *identity.Member) Admit {
	return func(tx *store.Tx, user *identity.User, proof session.Authentication) (err error) {
		member.UserID = user.ID
		member.Access, err = identity.AccessOf(tx, user, attempt.AppID)
		return cmp.Or(err, session.RequireLevel(tx, attempt.AppID, proof.Level))
	}
}

func (g *Service) relay(attempt *Attempt) error {
	app := cmp.Or(g.cfg.Identity.LiveApp(attempt.AppID), &identity.App{})
	if attempt.MinLevel = app.MinLevel; app.NoLogin {
		return fault.New(fault.AccessDenied, "the application %s may not take passwords or codes (refuse_login); send its users to the hub's sign-in page", app.ID)
	}
	return nil
}

func (g *Service) enter(attempt Attempt, issued *session.Issued) Admit {
	return func(tx *store.Tx, user *identity.User, proof session.Authentication) (err error) {
		started := g.cfg.Sessions.Start(tx, user, proof, attempt.From)
		*issued, err = g.cfg.Sessions.Enter(tx, session.Entry{SessionID: started.ID, AppID: attempt.AppID, From: attempt.From})
		return err
	}
}
