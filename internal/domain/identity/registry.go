// Package identity keeps users, their groups, and the grants that let them into applications.
package identity

import (
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/store"
)

// Config is what a Registry needs.
type Config struct {
	DB     *store.Store
	Policy *policy.Live
	Hasher *passhash.Hasher
	Screen passhash.Screen
	Audit  *audit.Log
	Now    func() time.Time
}

// A Registry makes every change to users and grants.
type Registry struct {
	cfg       Config
	listeners []func(*store.Tx, Change)
}

// A Change says whose access may now be different: one user's if UserID is
// set, and otherwise that of all users of AppID. With neither, many users were added.
type Change struct {
	UserID, AppID string
	// NewPassword means that whoever knew the old one must be shut out.
	NewPassword bool
	// ByOwner means that the user chose that password, and no administrator.
	ByOwner bool
	// KeepSession is the one in which the user chose that password.
	KeepSession uuid.UUID
	// Cleared means that the user's sessions must end, and that whatever they could sign in or act with must be
	// forgotten. The password is the exception: the Registry has already taken it away, if it is to go.
	Cleared bool
	// NewFactors means that someone has given the user a second factor or a certificate, or has taken one away.
	NewFactors bool
	// Promoted means that the user has gained an administrator's role.
	Promoted bool
}

// New returns a Registry.
func New(cfg Config) *Registry { return &Registry{cfg: cfg} }

// AppChanged removes the grants of an application that has been deleted, and tells the listeners of OnChange.
func (r *Registry) AppChanged(tx *store.Tx, appID string) {
	if apps.ByID(tx, appID) == nil {
		for g := range grants.Scan(tx, grantKey(appID, ""), "") {
			grants.Delete(tx, g.key())
		}
	}
	r.changed(tx, Change{AppID: appID})
}

// OnChange has fn run in the transaction of each change, after it. Call it before the hub serves.
func (r *Registry) OnChange(fn func(*store.Tx, Change)) { r.listeners = append(r.listeners, fn) }

func (r *Registry) changed(tx *store.Tx, change Change) {
	for _, fn := range r.listeners {
		fn(tx, change)
	}
}

// FactorsChanged tells the listeners of OnChange that the user's second factors or certificates are now others.
func (r *Registry) FactorsChanged(tx *store.Tx, userID string) {
	r.changed(tx, Change{UserID: userID, NewFactors: true})
}

// write runs a change for an actor who holds the role.
func (r *Registry) write(by actor.Actor, role actor.Role, fn func(*store.Tx) error) error {
	if err := by.Require(role); err != nil {
		return err
	}
	return r.cfg.DB.Update(fn)
}

// read runs a query for any administrator.
func (r *Registry) read(by actor.Actor, fn func(*store.Tx) error) error {
	if err := by.RequireAny(); err != nil {
		return err
	}
	return r.cfg.DB.View(fn)
}
