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
func Local() Actor { return Actor{Login: "(local)", Roles: Roles()} }

// Require refuses an actor who lacks any of the roles.
func (a Actor) Require(roles ...Role) error {
	for _, role := range roles {
		if !slices.Contains(a.Roles, role) {
			return fault.New(fault.AccessDenied, "this takes the %s role, which %s does not hold", role, a.Login)
		}
	}
	return nil
}

// RequireAny refuses an actor who is no administrator at all.
func (a Actor) RequireAny() error {
	if len(a.Roles) == 0 {
		return fault.New(fault.AccessDenied, "%s is not an administrator", a.Login)
	}
	return nil
}

// RequireChanger refuses an actor who may only read.
func (a Actor) RequireChanger() error {
	if a.Require(UserAdmin) == nil {
		return nil
	}
	return a.Require(SecurityAdmin)
}
