// Package password is the sign-in method for passwords, whether the hub or a directory keeps them.
package password

import (
	"runtime"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

const (
	name = "password"
	// waitingPerProcessor is about two seconds of hashing.
	waitingPerProcessor = 64
	maxLoginBytes       = 1024
)

var (
	errWrong   = fault.New(fault.InvalidCredentials, "the login name or the password is wrong")
	errExpired = fault.New(fault.PasswordExpired, "the password has expired, or must be changed before it is used")
	errBusy    = fault.New(fault.Throttled, "the hub has too many sign-ins under way; try again in a moment")
)

// ErrMustChange means that a local user's password is right, and works only in a ProofWithChange.
var ErrMustChange = fault.New(fault.PasswordExpired,
	"the password must be changed; sign in at the hub's own page to do so")

// Config is what a Service needs.
type Config struct {
	DB          *store.Store
	Policy      *policy.Live
	Identity    *identity.Registry
	Directories *directory.Set
	Hasher      *passhash.Hasher
	SignIn      *authn.Service
	Now         func() time.Time
}

// A Service is the authn.Method for passwords. It is safe for concurrent use.
type Service struct {
	cfg Config
	// A directory that hangs fills only its own queue, so local administrators still get in.
	localQueue, directoryQueue chan struct{}
}

// New returns a Service.
func New(cfg Config) *Service {
	size := waitingPerProcessor * runtime.GOMAXPROCS(0)
	return &Service{cfg: cfg, localQueue: make(chan struct{}, size), directoryQueue: make(chan struct{}, size)}
}

// Traits is part of authn.Method.
func (*Service) Traits() authn.Traits {
	return authn.Traits{Name: name, Guessable: true, TakesCode: true, Refused: errWrong}
}

// Credentials is part of authn.Method.
func (s *Service) Credentials(_ *store.Tx, user *identity.User) []authn.Credential {
	if !user.HasPassword() {
		return nil
	}
	serial := strconv.Itoa(user.Password.Serial)
	return []authn.Credential{{Kind: name, ID: serial, Level: s.cfg.Policy.Current().Levels.Password}}
}

// Forget is part of authn.Method. A directory's password is not the hub's to forget.
func (s *Service) Forget(tx *store.Tx, userID string) {
	if user := identity.UserByID(tx, userID); user != nil && user.Password.Hash != "" {
		s.cfg.Identity.ClearPassword(tx, user)
	}
}

func (s *Service) authentication() session.Authentication {
	return session.Authentication{Method: name, Level: s.cfg.Policy.Current().Levels.Password}
}
