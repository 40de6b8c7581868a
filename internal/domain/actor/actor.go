// Package actor says who is making an administrative request, and what they may do.
package actor

import (
	"context"
	"net/netip"
	"slices"

	"github.com/signhub/signhub/internal/domain/fault"
)

// A Role is one administrative duty. Every role may read.
type Role string

// Roles are given to users directly, never through a group or a
// grant, so that managing those gives nobody a role.
const (
	UserAdmin     Role = "user-admin"
	SecurityAdmin Role = "security-admin"
	Auditor       Role = "auditor"
)

// Roles lists every role.
func Roles() []Role { return []Role{UserAdmin, SecurityAdmin, Auditor} }

// An Actor is an authenticated caller. The zero Actor may do nothing.
type Actor struct {
	UserID string
	Login  string
	Roles  []Role
	IP     netip.Addr
	// Method and Level are those of a person's sign-in.
	Method string
	Level  int
	// Fresh means that the actor has just signed in, at the highest level that they have.
	Fresh bool
	// TokenID is set if a script acts with the user's admin token. Such an actor is never Fresh.
	TokenID string
}

type contextKey struct{}

// Into returns a context that carries the actor.
func (a Actor) Into(ctx context.Context) context.Context {
	return context.WithValue(ctx, contextKey{}, a)
}

// From returns the context's actor, or the zero Actor.
func From(ctx context.Context) Actor {
	a, _ := ctx.Value(contextKey{}).(Actor)
	return a
}

// Local returns the actor for whoever can read the data folder. They hold the master key, so they get every role.
func Local() Actor { return Actor{Login: "(local)", Roles: Roles(), Fresh: true} }

// Require refuses an actor who lacks any of the roles.
func (a Actor) Require(roles ...Role) error {
	for _, role := range roles {
		if !slices.Contains(a.Roles, role) {
			return fault.New(fault.AccessDenied, "this takes the %s role, which %s does not hold", role, a.holder())
		}
	}
	return nil
}

// holder names what has the roles. A token may have fewer than its maker.
func (a Actor) holder() string {
	if a.TokenID != "" {
		return "this admin token"
	}
	return a.Login
}

// RequireAny refuses an actor who is no administrator at all.
func (a Actor) RequireAny() error {
	if len(a.Roles) == 0 {
		return fault.New(fault.AccessDenied, "%s is not an administrator", a.Login)
	}
	return nil
}

// RequireFresh guards a deed that a stolen password, cookie or token must not be enough for.
// The deed is a noun, such as "a backup".
func (a Actor) RequireFresh(deed string) error {
	if a.Fresh {
		return nil
	}
	if a.TokenID != "" {
		return fault.New(fault.AccessDenied, "%s takes a person's own sign-in, and not an admin token", deed)
	}
	return fault.New(fault.StrongerAuthRequired,
		"%s takes a sign-in within the last ten minutes, with the strongest credential that %s has", deed, a.Login)
}

// RequireChanger refuses an actor who may only read.
func (a Actor) RequireChanger() error {
	if a.Require(UserAdmin) == nil {
		return nil
	}
	return a.Require(SecurityAdmin)
}
