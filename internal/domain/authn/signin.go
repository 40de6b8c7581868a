// Package authn checks who a person is. Every door goes through it, so that
// lock-out cannot differ between them.
package authn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/store"
)

const (
	// waitingPerProcessor is about two seconds of hashing.
	waitingPerProcessor = 64
	maxLoginBytes       = 1024
)

var (
	errCredentials = fault.New(fault.InvalidCredentials, "the login name or the password is wrong")
	errExpired     = fault.New(fault.PasswordExpired, "the password has expired, or must be changed before it is used")
	errDisabled    = errors.New("the user is disabled")
	errBusy        = fault.New(fault.Throttled, "the hub has too many sign-ins under way; try again in a moment")
)

// ErrMustChange means that a local user's password is right, and works only with a NewPassword.
var ErrMustChange = fault.New(fault.PasswordExpired, "the password must be changed; sign in at the hub's own page to do so")

// Config is what a Gate needs.
type Config struct {
	DB       *store.Store
	Hasher   *passhash.Hasher
	Throttle *throttle.Throttle
	Sessions *session.Cache
	Factors  *otp.Service
	CA       *cert.Authority
	Policy   *policy.Live
	Sources  *directory.Set
	Identity *identity.Registry
	Audit    *audit.Log
	Now      func() time.Time
	Logger   *slog.Logger
}

// A Service signs people in. It is safe for concurrent use.
type Service struct {
	cfg Config
	// A directory that hangs fills only its own queue, so local administrators still get in.
	localQueue, directoryQueue chan struct{}
	outcomes                   sync.Map // string to *atomic.Uint64
}

// New returns a Gate.
func New(cfg Config) *Service {
	size := waitingPerProcessor * runtime.GOMAXPROCS(0)
	return &Service{cfg: cfg, localQueue: make(chan struct{}, size), directoryQueue: make(chan struct{}, size)}
}

// An Attempt is what a person typed, and where.
type Attempt struct {
	Login, Password string
	From            origin.Origin
	// AppID is the application that relays the attempt, if one does.
	AppID string
	// Code is a one-time code, if they gave one.
	Code string
	// MinLevel is what the door needs, if it has no way to ask for more later.
	MinLevel int
	// CannotPrompt is for a door that has no way to ask for a code.
	CannotPrompt bool
	// NewPassword replaces the password, and ends the user's sessions other than Session.
	NewPassword string
	Session     uuid.UUID
	// Quiet keeps a success out of the audit log, where it is not a sign-in but comes with every call.
	Quiet bool
}

// Admit is what a door does for a user who has signed in.
type Admit func(*store.Tx, *identity.User, session.Authentication) error

// Check runs admit if the attempt is good, in the transaction that found the user still active.
func (g *Service) Check(ctx context.Context, attempt Attempt, admit Admit) (err error) {
	defer func() { g.count(err) }()
	if len(attempt.Login) > maxLoginBytes || max(len(attempt.Password), len(attempt.NewPassword)) > passhash.MaxBytes {
		return fault.New(fault.InvalidRequest, "a login name may have %d bytes, and a password %d", maxLoginBytes, passhash.MaxBytes)
	}
	c, err := g.claim(attempt.Login)
	if err != nil {
		return err
	}
	select {
	case c.queue <- struct{}{}:
		defer func() { <-c.queue }()
	default:
		return errBusy
	}
	if err := g.resolve(ctx, &c); err != nil {
		return err
	}
	guess := throttle.Guess{Account: identity.Fold(c.match.Login), IP: attempt.From.IP, Relay: attempt.AppID}
	done, err := g.cfg.Throttle.Begin(ctx, guess)
	if err != nil {
		return err
	}
	defer done()

	if c.refusal, err = g.verify(ctx, &c, attempt.Password); err != nil {
		return err
	}
	if c.refusal == nil {
		c.newHash, c.obstacle = g.rehash(ctx, &c.user, attempt)
	}
	return g.conclude(ctx, attempt, &c, guess, admit)
}

// rehash returns the hash that is to replace the user's, if any.
func (g *Service) rehash(ctx context.Context, user *identity.User, attempt Attempt) (string, error) {
	switch {
	case !user.Active(g.cfg.Now()):
	case attempt.NewPassword != "":
		return g.cfg.Identity.HashOwnPassword(ctx, user, attempt.NewPassword)
	case g.cfg.Identity.PasswordExpired(user):
		return "", ErrMustChange
	case passhash.IsImported(user.Password.Hash):
		return g.cfg.Hasher.Hash(ctx, attempt.Password)
	}
	return "", nil
}

func (g *Service) conclude(ctx context.Context, attempt Attempt, c *claim, guess throttle.Guess, admit Admit) error {
	entry := audit.Entry{Event: audit.SignIn, Subject: c.knownLogin(), UserID: c.user.ID, App: attempt.AppID, IP: attempt.From.IP}
	var proof session.Authentication
	err := g.cfg.DB.Update(func(tx *store.Tx) error {
		// The user may have been disabled, or given a new password, during the check.
		user := identity.UserByID(tx, c.user.ID)
		if c.refusal == nil && (!user.Active(g.cfg.Now()) || user.Password.Serial != c.user.Password.Serial) {
			c.refusal = errDisabled
		}
		if c.refusal == nil && c.obstacle == nil {
			proof, c.refusal, c.obstacle = g.weigh(tx, user, attempt)
			entry.Detail = proof.Method
		}
		// A directory's expired password counts as wrong: it may be a namesake's, and must not clear this name's counter.
		if err := g.cfg.Throttle.Settle(tx, guess, c.refusal == nil); err != nil {
			return err
		}
		if cause := cmp.Or(c.refusal, c.obstacle); cause != nil {
			g.recordFailure(tx, entry, cause)
			return nil
		}
		if attempt.NewPassword != "" {
			g.cfg.Identity.SetOwnPassword(tx, user, c.newHash, attempt.From.IP, attempt.Session)
		} else if c.newHash != "" {
			identity.UpgradeHash(tx, user, c.newHash)
		}
		if !attempt.Quiet {
			g.cfg.Audit.RecordSignIn(tx, entry)
		}
		return admit(tx, user, proof)
	})
	switch {
	case fault.Is(err, fault.AccessDenied):
		// All that admit refused was taken back, the entry too.
		return cmp.Or(g.cfg.DB.Update(func(tx *store.Tx) error { g.recordFailure(tx, entry, err); return nil }), err)
	case err != nil || c.refusal == nil:
		return cmp.Or(err, c.obstacle)
	}
	g.cfg.Logger.InfoContext(ctx, "sign-in refused", "login", c.knownLogin(), "cause", c.refusal, "app", attempt.AppID, "ip", attempt.From.IP)
	if errors.Is(c.refusal, directory.ErrPasswordExpired) {
		return errExpired
	}
	return errCredentials
}

func (g *Service) recordFailure(tx *store.Tx, entry audit.Entry, cause error) {
	entry.Event, entry.Detail = audit.SignInFailure, fmt.Sprintf("%.200s", cause)
	g.cfg.Audit.RecordSignIn(tx, entry)
}

// Unlock forgets the wrong passwords for a user.
func (g *Service) Unlock(by actor.Actor, login string) error {
	return g.cfg.Identity.Manage(by, login, "user.unlock", func(tx *store.Tx, user *identity.User) error {
		g.cfg.Throttle.Unlock(tx, identity.Fold(user.Login))
		otp.Unlock(tx, user.ID)
		return nil
	})
}

func (g *Service) count(err error) {
	outcome := "OK"
	if err != nil {
		outcome = string(fault.From(err).Code)
	}
	counter, _ := g.outcomes.LoadOrStore(outcome, new(atomic.Uint64))
	counter.(*atomic.Uint64).Add(1)
}

// Outcomes yields how many sign-ins since the start have ended in OK, or in each error code.
func (g *Service) Outcomes(yield func(string, uint64) bool) {
	g.outcomes.Range(func(outcome, counter any) bool { return yield(outcome.(string), counter.(*atomic.Uint64).Load()) })
}
