package soap

import (
	"context"
	"crypto/subtle"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/wire/soap"
)

type appKey struct{}

// callingApp panics if nobody was authenticated, which fails closed.
func callingApp(ctx context.Context) *apps.App { return ctx.Value(appKey{}).(*apps.App) }

func by(ctx context.Context) actor.Actor { return actor.From(ctx) }

func (cfg AdminConfig) authenticateAdmin(call *soap.Call) (context.Context, error) {
	ctx := call.Request.Context()
	login, secret, given := call.Request.BasicAuth()
	wrong := soap.ErrChallenge
	if security := call.Security; security != nil {
		if err := security.CheckTimes(cfg.Now()); err != nil {
			return nil, refuseSecurity(err.Error())
		}
		if security.Signed() || security.Token != nil && given {
			return nil, refuseSecurity("an administrator sends either HTTP Basic or a UsernameToken, and no signature")
		}
		if security.Token != nil {
			login, wrong = security.Token.Username, errToken
			if secret, given = security.Token.Password(); !given {
				return nil, refuseSecurity("the hub keeps only a hash of an administrator's password, so it needs PasswordText")
			}
		}
	}
	if !given {
		return nil, wrong
	}
	from := cfg.Proxies.Origin(call.Request)
	if login == datadir.LocalUser {
		local := actor.Local()
		local.IP = from.IP
		if secret == "" || subtle.ConstantTimeCompare([]byte(secret), []byte(cfg.LocalToken)) != 1 {
			return nil, wrong
		}
		return local.Into(ctx), nil
	}
	caller, err := cfg.SignIn.CheckAdministrator(ctx, authn.Attempt{From: from}, cfg.Passwords.Proof(login, secret))
	switch {
	case fault.Is(err, fault.InvalidCredentials):
		return nil, wrong
	case err != nil:
		return nil, err
	}
	return caller.Into(ctx), nil
}
