package identity

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/store"
)

// Password is what the hub keeps of a local user's password.
type Password struct {
	Hash  string    `json:"hash,omitempty"`
	SetAt time.Time `json:"set_at,omitzero"`
	// Serial counts the changes. Making a hash again is not one.
	Serial     int  `json:"serial,omitempty"`
	MustChange bool `json:"must_change,omitempty"`
	// Initial means that an administrator gave it to be changed, so it works only for a while.
	Initial bool `json:"initial,omitempty"`
	// Earlier are hashes, the latest first.
	Earlier []string `json:"earlier,omitempty"`
}

// HasPassword reports whether the user has a password, at the hub or in their directory.
func (u *User) HasPassword() bool { return u.Password.Hash != "" || u.SourceKey != "" }

// PasswordExpired reports whether the user must choose a new password before they sign in.
func (r *Registry) PasswordExpired(user *User) bool {
	if user.Password.Hash == "" {
		return false
	}
	maxAge := r.cfg.Policy.Current().Password.MaxAge
	tooOld := maxAge > 0 && r.cfg.Now().Sub(user.Password.SetAt) >= maxAge
	return tooOld || user.Password.MustChange
}

// ErrInitialPasswordExpired means that a password is right, but can no longer even be changed.
var ErrInitialPasswordExpired = fault.New(fault.PasswordExpired,
	"the initial password was not used in time; ask an administrator for a new one")

// InitialPasswordExpired reports whether the user has left their initial password unchanged for too long.
func (r *Registry) InitialPasswordExpired(user *User) bool {
	life := r.cfg.Policy.Current().Accounts.InitialPasswordLife
	unchanged := user.Password.Initial && user.Password.MustChange
	return unchanged && life > 0 && r.cfg.Now().Sub(user.Password.SetAt) >= life
}

func (r *Registry) checkNewPassword(login, name, secret string) error {
	return r.cfg.Screen.Acceptable(secret, login, name, r.cfg.Policy.Current().Password)
}

// hashPasswordFor is hashNewPassword for a caller who knows only the login, which need not exist.
func (r *Registry) hashPasswordFor(ctx context.Context, login, secret string) (string, error) {
	var name string
	err := r.cfg.DB.View(func(tx *store.Tx) error {
		if user := UserByLogin(tx, login); user != nil {
			name = user.Name
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	return r.hashNewPassword(ctx, login, name, secret)
}

func (r *Registry) hashNewPassword(ctx context.Context, login, name, secret string) (string, error) {
	if err := r.checkNewPassword(login, name, secret); err != nil {
		return "", err
	}
	return r.cfg.Hasher.Hash(ctx, secret)
}

// replacePassword changes the user in memory. The caller must store them.
func (r *Registry) replacePassword(user *User, hash string, mustChange bool) {
	old := user.Password
	// An imported hash may be weak, so it is not kept.
	earlier := slices.DeleteFunc(append([]string{old.Hash}, old.Earlier...), func(hash string) bool {
		return hash == "" || passhash.IsImported(hash)
	})
	user.Password = Password{
		Hash:       hash,
		SetAt:      r.cfg.Now().UTC(),
		Serial:     old.Serial + 1,
		MustChange: mustChange,
		Initial:    mustChange,
		Earlier:    r.withinHistory(earlier),
	}
}

// withinHistory returns as many of the earlier hashes as the policy remembers.
func (r *Registry) withinHistory(earlier []string) []string {
	return earlier[:min(len(earlier), r.cfg.Policy.Current().Password.History)]
}

func requireLocal(user *User) error {
	if user.Source != LocalSource {
		return fault.New(fault.InvalidRequest,
			"the password of %s is kept by %s; change it there", user.Login, user.Source)
	}
	return nil
}

// SetPassword gives a local user a new password and ends their sessions. An initial one must be changed at sign-in.
func (r *Registry) SetPassword(ctx context.Context, by actor.Actor, login, secret string, initial bool) error {
	if err := by.Require(actor.UserAdmin); err != nil {
		return err
	}
	hash, err := r.hashPasswordFor(ctx, login, secret)
	if err != nil {
		return err
	}
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		if err := requireMayGiveCredentials(tx, by, user); err != nil {
			return err
		}
		if err := requireLocal(user); err != nil {
			return err
		}
		markNewPassword(tx, by, user)
		r.replacePassword(user, hash, initial)
		users.Put(tx, user)
		r.cfg.Audit.Record(tx, user.Entry(by, "user.password", ""))
		r.changed(tx, Change{UserID: user.ID, NewPassword: true})
		return nil
	})
}

// HashOwnPassword checks and hashes the new password of a user who has just shown their present one.
func (r *Registry) HashOwnPassword(ctx context.Context, user *User, secret string) (string, error) {
	if err := requireLocal(user); err != nil {
		return "", err
	}
	if r.InitialPasswordExpired(user) {
		return "", ErrInitialPasswordExpired
	}
	for _, hash := range append([]string{user.Password.Hash}, r.withinHistory(user.Password.Earlier)...) {
		same, err := r.cfg.Hasher.Matches(ctx, secret, hash)
		if err != nil {
			return "", err
		}
		if same {
			return "", passhash.ErrReused
		}
	}
	return r.hashNewPassword(ctx, user.Login, user.Name, secret)
}

// SetOwnPassword stores what HashOwnPassword returned, and ends the user's sessions but one.
func (r *Registry) SetOwnPassword(tx *store.Tx, user *User, hash string, from netip.Addr, keep uuid.UUID) {
	r.replacePassword(user, hash, false)
	users.Put(tx, user)
	r.cfg.Audit.Record(tx, user.Entry(user.Actor(from), "user.password", ""))
	r.changed(tx, Change{UserID: user.ID, NewPassword: true, ByOwner: true, KeepSession: keep})
}

// UpgradeHash replaces a hash that is imported, or of another cost, with a new one of the same password.
func UpgradeHash(tx *store.Tx, user *User, hash string) {
	user.Password.Hash = hash
	users.Put(tx, user)
}

// ClearPassword takes a user's password away, so that it no longer signs them in.
func (r *Registry) ClearPassword(tx *store.Tx, user *User) {
	r.replacePassword(user, "", false)
	users.Put(tx, user)
}
