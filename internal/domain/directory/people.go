package directory

import (
	"context"
	"errors"
	"slices"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
)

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
		others := slices.DeleteFunc(slices.Clone(order), func(d Directory) bool { return d == first })
		order = append([]Directory{first}, others...)
	}
	for _, d := range order {
		if match.Login == typed {
			match.Login = d.Login(typed)
		}
		person, err := d.Find(ctx, typed)
		if errors.Is(err, ErrRefused) {
			match.Refusal = err
			return match, nil
		}
		s.noteHealth(ctx, d, err)
		if err != nil {
			return match, unavailable(d)
		}
		if person != nil {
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
	s.noteHealth(ctx, match.directory, err)
	if err != nil {
		return nil, unavailable(match.directory)
	}
	user, err := s.save(ctx, match.directory, match.Person)
	if isUnusableName(err) {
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

// save reads the person's groups, and brings the hub's copy of them up to date.
func (s *Set) save(ctx context.Context, d Directory, person *Person) (*identity.User, error) {
	err := d.AddGroups(ctx, person)
	s.noteHealth(ctx, d, err)
	if err != nil {
		return nil, unavailable(d)
	}
	return s.Identity.SaveExternalUser(d.Name(), person.Outsider)
}

// isUnusableName reports whether save failed because the hub cannot give the person their login name.
func isUnusableName(err error) bool {
	return fault.Is(err, fault.Conflict) || fault.Is(err, fault.InvalidRequest)
}

// Describe returns a directory's person with their groups, or nil. The name must be a configured directory's.
func (s *Set) Describe(ctx context.Context, name, key string) (*Person, error) {
	d := s.named(name)
	person, err := d.Lookup(ctx, key)
	if errors.Is(err, ErrRefused) {
		return nil, nil
	}
	if person != nil {
		err = d.AddGroups(ctx, person)
	}
	s.noteHealth(ctx, d, err)
	if err != nil {
		return nil, unavailable(d)
	}
	return person, nil
}
