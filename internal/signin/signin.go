// Package signin checks who a person is. Every door goes through it, so that
// lock-out cannot differ between them.
package signin

import (
	"context"
	"log/slog"
	"runtime"

	"github.com/signhub/signhub/internal/fault"
	"github.com/signhub/signhub/internal/identity"
	"github.com/signhub/signhub/internal/origin"
	"github.com/signhub/signhub/internal/password"
	"github.com/signhub/signhub/internal/session"
	"github.com/signhub/signhub/internal/throttle"
	"github.com/signhub/signhub/store"
)

const (
	// waitingPerProcessor is about two seconds of hashing.
	waitingPerProcessor = 64
	maxLoginBytes       = 1024
)

var (
	errCredentials = fault.New(fault.InvalidCredentials, "the login name or the password is wrong")
	errBusy        = fault.New(fault.Throttled, "the hub has too many sign-ins under way; try again in a moment")
)

// Config is what a Gate needs.
type Config struct {
	DB       *store.Store
	Hasher   *password.Hasher
	Throttle *throttle.Throttle
	Sessions *session.Cache
	Logger   *slog.Logger
}

// A Gate signs people in. It is safe for concurrent use.
type Gate struct {
	cfg      Config
	admitted chan struct{}
}

// New returns a Gate.
func New(cfg Config) *Gate {
	return &Gate{cfg: cfg, admitted: make(chan struct{}, waitingPerProcessor*runtime.GOMAXPROCS(0))}
}

// An Attempt is what a person typed, and where.
type Attempt struct {
	Login, Password string
	From            origin.Origin
	// AppID is the application that relays the attempt, if one does.
	AppID string
}

// Login starts a session and enters the application that relays the attempt.
func (g *Gate) Login(ctx context.Context, attempt Attempt) (issued session.Issued, err error) {
	err = g.Check(ctx, attempt, func(tx *store.Tx, user *identity.User, proof session.Proof) (err error) {
		started := g.cfg.Sessions.Start(tx, user, proof, attempt.From)
		issued, err = g.cfg.Sessions.Enter(tx, session.Entry{SessionID: started.ID, AppID: attempt.AppID, From: attempt.From})
		return err
	})
	return issued, err
}

// Check runs admit if the attempt is good, in the transaction that found the user still active.
func (g *Gate) Check(ctx context.Context, attempt Attempt, admit func(*store.Tx, *identity.User, session.Proof) error) error {
	if len(attempt.Login) > maxLoginBytes || len(attempt.Password) > password.MaxBytes {
		return fault.New(fault.InvalidRequest, "a login name may have %d bytes, and a password %d", maxLoginBytes, password.MaxBytes)
	}
	select {
	case g.admitted <- struct{}{}:
		defer func() { <-g.admitted }()
	default:
		return errBusy
	}
	guess := throttle.Guess{Account: identity.Fold(attempt.Login), IP: attempt.From.IP, Relay: attempt.AppID}
	done, err := g.cfg.Throttle.Begin(ctx, guess)
	if err != nil {
		return err
	}
	defer done()

	claimed, matches, err := g.checkLocal(ctx, attempt)
	if err != nil {
		return err
	}
	right := false
	err = g.cfg.DB.Update(func(tx *store.Tx) error {
		// The user may have been disabled, or given a new password, during the hash.
		user := identity.UserByID(tx, claimed.ID)
		right = matches && user.Active() && user.PasswordHash == claimed.PasswordHash
		if err := g.cfg.Throttle.Settle(tx, guess, right); err != nil || !right {
			return err
		}
		return admit(tx, user, session.Proof{Method: "password", Level: 1})
	})
	if err == nil && !right {
		// An unknown name is left out: it may be a password in the wrong field.
		g.cfg.Logger.InfoContext(ctx, "sign-in refused", "login", claimed.Login, "app", attempt.AppID, "ip", attempt.From.IP)
		return errCredentials
	}
	return err
}

// checkLocal does the same work for an unknown name, for which it returns an empty user.
func (g *Gate) checkLocal(ctx context.Context, attempt Attempt) (user identity.User, matches bool, err error) {
	err = g.cfg.DB.View(func(tx *store.Tx) error {
		if found := identity.UserByLogin(tx, attempt.Login); found != nil {
			user = *found
		}
		return nil
	})
	if err == nil {
		matches, err = g.cfg.Hasher.Matches(ctx, attempt.Password, user.PasswordHash)
	}
	return user, matches, err
}
