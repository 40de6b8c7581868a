// Package directory brings people in from outside directories, and keeps the hub's copy of them true.
package directory

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// What a Directory's errors can hold. Any other error is an outage.
var (
	ErrRefused         = errors.New("the directory refused")
	ErrPasswordExpired = errors.New("the password has expired or must be changed")
)

// A Person is an entry in a Directory.
type Person struct {
	identity.ExternalUser
	// Handle is the Directory's own way back to the entry.
	Handle any
}

// A Directory is a source of people. It is safe for concurrent use.
type Directory interface {
	// Name is the Source of its users.
	Name() string
	// Login returns the login name that typed is a spelling of, without asking the server.
	Login(typed string) string
	// Find returns the one person of that name, without groups, or nil. Two are ErrRefused.
	Find(ctx context.Context, typed string) (*Person, error)
	// Lookup is Find by Key.
	Lookup(ctx context.Context, key string) (*Person, error)
	// AddGroups fills in all of the person's groups, or fails.
	AddGroups(ctx context.Context, person *Person) error
	// Verify checks the person's password.
	Verify(ctx context.Context, person *Person, password string) error
	// Diagnose goes through a sign-in, less the user's password, as far as it works.
	Diagnose(ctx context.Context, typed string) []Step
	// RecheckInterval is how often users with sessions are read again.
	RecheckInterval() time.Duration
}

// A Step is one stage of a diagnosis. Advice is set only if it failed.
type Step struct{ Name, Detail, Advice string }

// Config is what a Set needs.
type Config struct {
	DB          *store.Store
	Identity    *identity.Registry
	Directories []Directory
	// SignedIn returns the IDs of the users who have sessions.
	SignedIn func() []string
	Now      func() time.Time
	Logger   *slog.Logger
}

// A Set is the hub's directories, in the order in which they are asked.
type Set struct {
	Config
	health sync.Map // name to Health
	// rechecked is when each directory's last round began. Only Recheck touches it.
	rechecked map[string]time.Time
}

// New returns a Set.
func New(cfg Config) *Set { return &Set{Config: cfg, rechecked: map[string]time.Time{}} }

func (s *Set) named(name string) Directory {
	if i := slices.IndexFunc(s.Directories, func(d Directory) bool { return d.Name() == name }); i >= 0 {
		return s.Directories[i]
	}
	return nil
}

// A Match is what the directories make of a name.
type Match struct {
	// Login is the same for every spelling of the name, whether or not anyone has it.
	Login string
	// Person is nil if nobody, or more than one, has the name. Refusal then says which.
	Person  *Person
	Refusal error

	directory Directory
}

// Find asks the directories in order, beginning with the one whose user has the name at the hub.
// It stops at one that is down, since the name might be that one's.
func (s *Set) Find(ctx context.Context, typed, holder string) (Match, error) {
	match := Match{Login: typed, Refusal: refusal("no such user")}
	order := s.Directories
	if first := s.named(holder); first != nil {
		order = append([]Directory{first}, slices.DeleteFunc(slices.Clone(order), func(d Directory) bool { return d == first })...)
	}
	for _, d := range order {
		if match.Login == typed {
			match.Login = d.Login(typed)
		}
		switch person, err := d.Find(ctx, typed); {
		case errors.Is(err, ErrRefused):
			match.Refusal = err
			return match, nil
		case s.observe(ctx, d, err) != nil:
			return match, unavailable(d)
		case person != nil:
			return Match{Login: person.Login, Person: person, directory: d}, nil
		}
	}
	return match, nil
}

// Verify checks a password at the directory, and returns the hub's user, brought up to date. If the
// directory does not let the person in, the error holds ErrRefused or ErrPasswordExpired, and its text
// is for the log alone.
func (s *Set) Verify(ctx context.Context, match Match, password string) (*identity.User, error) {
	if match.Person == nil {
		return nil, match.Refusal
	}
	err := match.directory.Verify(ctx, match.Person, password)
	if errors.Is(err, ErrRefused) || errors.Is(err, ErrPasswordExpired) {
		return nil, err
	}
	if s.observe(ctx, match.directory, err) != nil {
		return nil, unavailable(match.directory)
	}
	user, err := s.save(ctx, match.directory, match.Person)
	if fault.Is(err, fault.Conflict) || fault.Is(err, fault.InvalidRequest) {
		return nil, refusal(err.Error())
	}
	return user, err
}

// A refusal is ErrRefused with a cause of the hub's own.
type refusal string

func (r refusal) Error() string { return string(r) }

func (refusal) Unwrap() error { return ErrRefused }

// Adopt brings a person to the hub before their first sign-in, so that they can be given an account or a role.
func (s *Set) Adopt(ctx context.Context, by actor.Actor, typed string) (login string, err error) {
	if err := by.RequireChanger(); err != nil {
		return "", err
	}
	if _, err := s.Identity.User(by, typed); !fault.Is(err, fault.NotFound) {
		return typed, err
	}
	user, err := s.Fetch(ctx, typed)
	if user == nil {
		return typed, err
	}
	return user.Login, err
}

// Fetch brings in the person of that name, or returns nil.
func (s *Set) Fetch(ctx context.Context, typed string) (*identity.User, error) {
	match, err := s.Find(ctx, typed, "")
	if err != nil || match.Person == nil {
		return nil, err
	}
	return s.save(ctx, match.directory, match.Person)
}

func (s *Set) save(ctx context.Context, d Directory, person *Person) (*identity.User, error) {
	if s.observe(ctx, d, d.AddGroups(ctx, person)) != nil {
		return nil, unavailable(d)
	}
	return s.Identity.SaveExternalUser(d.Name(), person.ExternalUser)
}

// Describe returns a directory's person with their groups, or nil.
func (s *Set) Describe(ctx context.Context, name, key string) (*Person, error) {
	d := s.named(name)
	person, err := d.Lookup(ctx, key)
	if errors.Is(err, ErrRefused) {
		return nil, nil
	}
	if person != nil {
		err = d.AddGroups(ctx, person)
	}
	if s.observe(ctx, d, err) != nil {
		return nil, unavailable(d)
	}
	return person, nil
}

// Diagnose tests one directory for an administrator.
func (s *Set) Diagnose(ctx context.Context, by actor.Actor, name, typed string) ([]Step, error) {
	if err := by.RequireChanger(); err != nil {
		return nil, err
	}
	d := s.named(name)
	if d == nil {
		return nil, fault.New(fault.NotFound, "the hub's configuration has no directory %.80q", name)
	}
	return d.Diagnose(ctx, typed), nil
}

func unavailable(d Directory) error {
	return fault.New(fault.Unavailable, "the directory %s is not answering; try again shortly", d.Name())
}
