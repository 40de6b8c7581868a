package soap

import (
	"context"
	"crypto/subtle"
	"errors"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/xmlsig"
)

// adminCredentials are the name and password that a call to the Admin service offers.
type adminCredentials struct {
	login    string
	password string
	// errWrong is the answer if they are wrong. It depends on how they were sent.
	errWrong error
}

// A signInOffer is what a call to StartSession has offered, which nobody has checked yet.
type signInOffer struct {
	adminCredentials
	attempt authn.Attempt
}

type signInKey struct{}

// authenticateAdmin returns a context that carries the caller as an actor, whose roles the rules then check.
func (cfg AdminConfig) authenticateAdmin(call *soap.Call) (context.Context, error) {
	offered, err := cfg.readCredentials(call)
	if err != nil {
		return nil, err
	}
	ctx := call.Request.Context()
	from := cfg.Proxies.Origin(call.Request)
	if offered.login == datadir.LocalUser {
		if !cfg.isLocalToken(offered.password) {
			cfg.auditWrongLocalToken(call)
			return nil, offered.errWrong
		}
		local := actor.Local()
		local.IP = from.IP
		return local.Into(ctx), nil
	}

	if offered.login == admintoken.Login {
		holder, err := cfg.AdminTokens.Authenticate(ctx, offered.password, from.IP)
		if errors.Is(err, admintoken.ErrWrong) {
			return nil, offered.errWrong
		}
		if err != nil {
			return nil, err
		}
		return holder.Into(ctx), nil
	}
	attempt := authn.Attempt{From: from}
	if call.Operation == "StartSession" {
		// The one-time code is in the request, so the operation checks the password. The context has no actor.
		return context.WithValue(ctx, signInKey{}, signInOffer{adminCredentials: offered, attempt: attempt}), nil
	}
	proof := cfg.Passwords.Proof(offered.login, offered.password)
	administrator, err := cfg.SignIn.CheckAdministrator(ctx, attempt, proof)
	if fault.Is(err, fault.InvalidCredentials) {
		return nil, offered.errWrong
	}
	if err != nil {
		return nil, err
	}
	return administrator.Into(ctx), nil
}

// readCredentials takes them from a UsernameToken or from the Authorization header, and refuses a call that has both.
func (cfg AdminConfig) readCredentials(call *soap.Call) (adminCredentials, error) {
	login, password, hasBasic := call.Request.BasicAuth()
	scheme, token, _ := strings.Cut(call.Request.Header.Get("Authorization"), " ")
	if strings.EqualFold(scheme, "Bearer") {
		login = admintoken.Login
		password = token
		hasBasic = true
	}
	if security := call.Security; security != nil {
		if err := security.CheckTimes(cfg.Now()); err != nil {
			return adminCredentials{}, refuseSecurity(err.Error())
		}
		hasToken := security.Token != nil
		if security.Signed() || (hasToken && hasBasic) {
			const cause = "an administrator sends either HTTP Basic or a UsernameToken, and no signature"
			return adminCredentials{}, refuseSecurity(cause)
		}
		if hasToken {
			return readToken(security.Token)
		}
	}
	if !hasBasic {
		return adminCredentials{}, soap.ErrChallenge
	}
	return adminCredentials{login: login, password: password, errWrong: soap.ErrChallenge}, nil
}

func readToken(token *xmlsig.UsernameToken) (adminCredentials, error) {
	password, isText := token.Password()
	if !isText {
		const cause = "the hub keeps only a hash of an administrator's password, so it needs PasswordText"
		return adminCredentials{}, refuseSecurity(cause)
	}
	return adminCredentials{login: token.Username, password: password, errWrong: errWrongToken}, nil
}

// isLocalToken refuses the empty password, which would match if no token were configured.
func (cfg AdminConfig) isLocalToken(password string) bool {
	return password != "" && subtle.ConstantTimeCompare([]byte(password), []byte(cfg.LocalToken)) == 1
}
