// Package signin checks who a person is. Every door goes through it, so that
// lock-out cannot differ between them.
package signin

import (
	"context"
	"errors"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/signhub/signhub/internal/fault"
	"github.com/signhub/signhub/internal/identity"
	"github.com/signhub/signhub/internal/origin"
	"github.com/signhub/signhub/internal/password"
	"github.com/signhub/signhub/internal/session"
	"github.com/signhub/signhub/internal/source"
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
	errExpired     = fault.New(fault.PasswordExpired, "the password has expired, or must be changed before it is used")
	errBusy        = fault.New(fault.Throttled, "the hub has too many sign-ins under way; try again in a moment")
)

// Config is what a Gate needs.
type Config struct {
	DB       *store.Store
	Hasher   *password.Hasher
	Throttle *throttle.Throttle
	Sessions *session.Cache
	Sources  *source.Set
	Logger   *slog.Logger
}

// A Gate signs people in. It is safe for concurrent use.
type Gate struct {
	cfg Config
	// A directory that hangs fills only its own queue, so local administrators still get in.
	localQueue, directoryQueue chan struct{}
	outcomes                   sync.Map // string to *atomic.Uint64
}

// New returns a Gate.
func New(cfg Config) *Gate {
	size := waitingPerProcessor * runtime.GOMAXPROCS(0)
	return &Gate{cfg: cfg, localQueue: make(chan struct{}, size), directoryQueue: make(chan struct{}, size)}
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
func (g *Gate) Check(ctx context.Context, attempt Attempt, admit func(*store.Tx, *identity.User, session.Proof) error) (err error) {
	defer func() { g.count(err) }()
	if len(attempt.Login) > maxLoginBytes || len(attempt.Password) > password.MaxBytes {
		return fault.New(fault.InvalidRequest, "a login name may have %d bytes, and a password %d", maxLoginBytes, password.MaxBytes)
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

	refusal, err := g.verify(ctx, &c, attempt.Password)
	if err != nil {
		return err
	}
	err = g.cfg.DB.Update(func(tx *store.Tx) error {
		// The user may have been disabled, or given a new password, during the check.
		user := identity.UserByID(tx, c.user.ID)
		if refusal == nil && (!user.Active() || user.PasswordHash != c.user.PasswordHash) {
			refusal = errors.New("the user is disabled")
		}
		// An expired password counts as wrong: it may be a namesake's, and must not clear this name's counter.
		if err := g.cfg.Throttle.Settle(tx, guess, refusal == nil); err != nil || refusal != nil {
			return err
		}
		return admit(tx, user, session.Proof{Method: "password", Level: 1})
	})
	if err != nil || refusal == nil {
		return err
	}
	g.cfg.Logger.InfoContext(ctx, "sign-in refused", "login", c.knownLogin(), "cause", refusal, "app", attempt.AppID, "ip", attempt.From.IP)
	if errors.Is(refusal, source.ErrPasswordExpired) {
		return errExpired
	}
	return errCredentials
}

func (g *Gate) count(err error) {
	outcome := "OK"
	if err != nil {
		outcome = string(fault.From(err).Code)
	}
	counter, _ := g.outcomes.LoadOrStore(outcome, new(atomic.Uint64))
	counter.(*atomic.Uint64).Add(1)
}

// Outcomes yields how many sign-ins since the start have ended in OK, or in each error code.
func (g *Gate) Outcomes(yield func(string, uint64) bool) {
	g.outcomes.Range(func(outcome, counter any) bool { return yield(outcome.(string), counter.(*atomic.Uint64).Load()) })
}
