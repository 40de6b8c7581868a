// Package directory brings people in from outside directories, and keeps the hub's copy of them true.
package directory

import (
	"context"
	"errors"
	"time"

	"github.com/signhub/signhub/internal/domain/identity"
)

// A Directory's errors can hold one of these. Any other error is an outage.
var (
	ErrRefused         = errors.New("the directory refused")
	ErrPasswordExpired = errors.New("the password has expired or must be changed")
)

// A Person is an entry in a Directory.
type Person struct {
	Outsider
	// Handle is the Directory's own way back to the entry.
	Handle any
}

// Outsider is the name of the field that a Person embeds. Callers of ldapauth.Open can reach that
// field, so its name is promised. Everywhere else, write identity.ExternalUser.
type Outsider = identity.ExternalUser

// A Directory is an outside list of people, such as an LDAP server. It is safe for concurrent use.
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
