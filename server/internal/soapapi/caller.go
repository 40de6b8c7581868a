package soapapi

import (
	"context"
	"crypto/subtle"

	"github.com/signhub/signhub/internal/actor"
	"github.com/signhub/signhub/internal/datadir"
	"github.com/signhub/signhub/internal/fault"
	"github.com/signhub/signhub/internal/identity"
	"github.com/signhub/signhub/internal/session"
	"github.com/signhub/signhub/internal/signin"
	"github.com/signhub/signhub/internal/soap"
	"github.com/signhub/signhub/store"
)

type (
	appKey   struct{}
	actorKey struct{}
)

// callingApp panics if nobody was authenticated, which fails closed.
func callingApp(ctx context.Context) *identity.App { return ctx.Value(appKey{}).(*identity.App) }

func by(ctx context.Context) actor.Actor { return ctx.Value(actorKey{}).(actor.Actor) }

func (cfg Config) authenticateApp(call *soap.Call) (context.Context, error) {
	id, secret, _ := call.Request.BasicAuth()
	app := cfg.Identity.Authenticate(id, secret)
	if app == nil {
		return nil, soap.ErrChallenge
	}
	return context.WithValue(call.Request.Context(), appKey{}, app), nil
}

func (cfg Config) authenticateAdmin(call *soap.Call) (context.Context, error) {
	ctx := call.Request.Context()
	login, secret, given := call.Request.BasicAuth()
	if !given {
		return nil, soap.ErrChallenge
	}
	if login == datadir.LocalUser {
		if secret == "" || subtle.ConstantTimeCompare([]byte(secret), []byte(cfg.LocalToken)) != 1 {
			return nil, soap.ErrChallenge
		}
		return context.WithValue(ctx, actorKey{}, actor.Local()), nil
	}
	var caller actor.Actor
	attempt := signin.Attempt{Login: login, Password: secret, From: cfg.Proxies.Origin(call.Request)}
	err := cfg.SignIn.Check(ctx, attempt, func(_ *store.Tx, user *identity.User, _ session.Proof) error {
		caller = user.Actor()
		return caller.RequireAny()
	})
	switch {
	case fault.Is(err, fault.InvalidCredentials):
		return nil, soap.ErrChallenge
	case err != nil:
		return nil, err
	}
	return context.WithValue(ctx, actorKey{}, caller), nil
}
