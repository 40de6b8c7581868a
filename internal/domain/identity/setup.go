package identity

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

const setupLife = 24 * time.Hour

// A setupLink lets its holder become the first administrator.
type setupLink struct {
	Key   string    `json:"key"`
	Until time.Time `json:"until"`
}

var (
	setupLinks = store.Declare("setup_links", func(l *setupLink) string { return l.Key })

	errSetupLink = fault.New(fault.NotFound, "this link has been used or has expired")
)

func setupKey(token string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(token))) }

func hasAdministrator(tx *store.Tx) bool {
	for range usersByRole.Scan(tx, "", "") {
		return true
	}
	return false
}

func dropSetupLinks(tx *store.Tx) {
	for link := range setupLinks.Scan(tx, "", "") {
		setupLinks.Delete(tx, link.Key)
	}
}

// NewSetupToken returns the token of a new setup link, and voids any earlier one.
// It returns "" if the hub has ever had an administrator.
func (r *Registry) NewSetupToken() (token string, err error) {
	err = r.cfg.DB.Update(func(tx *store.Tx) error {
		dropSetupLinks(tx)
		if hasAdministrator(tx) {
			markSetUp(tx) // A format 1 store has no mark yet.
		}
		if !hasHadAdministrator(tx) {
			token = rand.Text()
			setupLinks.Put(tx, &setupLink{Key: setupKey(token), Until: r.cfg.Now().Add(setupLife)})
		}
		return nil
	})
	if errors.Is(err, store.ErrForged) {
		return "", nil // Someone has removed the mark. The hub must still start, so that the doctor can say so.
	}
	return token, err
}

// CheckSetupToken refuses a token that cannot be used.
func (r *Registry) CheckSetupToken(token string) error {
	return r.cfg.DB.View(func(tx *store.Tx) error { return r.checkSetup(tx, token) })
}

func (r *Registry) checkSetup(tx *store.Tx, token string) error {
	link := setupLinks.Get(tx, setupKey(token))
	if link == nil || !r.cfg.Now().Before(link.Until) || hasHadAdministrator(tx) {
		return errSetupLink
	}
	return nil
}

// SetUp spends the token on a new user with every role.
func (r *Registry) SetUp(ctx context.Context, token, login, name, secret string, from netip.Addr) error {
	if err := r.CheckSetupToken(token); err != nil {
		return err
	}
	hash, err := r.hashNewPassword(ctx, login, name, secret)
	if err != nil {
		return err
	}
	return r.cfg.DB.Update(func(tx *store.Tx) error {
		// The link may have been used while the password was being hashed.
		if err := r.checkSetup(tx, token); err != nil {
			return err
		}
		user := r.newUser(LocalSource)
		if err := user.apply(nameSettings(login, name)); err != nil {
			return err
		}
		return r.makeAdministrator(tx, actor.Actor{Login: "(setup link)", IP: from}, user, hash)
	})
}

// Recover makes a local user, who need not exist, an enabled administrator with every role and a
// new password, and no other credential. It is only for whoever holds the data folder.
func (r *Registry) Recover(ctx context.Context, by actor.Actor, login, secret string) error {
	if by.UserID != "" || by.Require(actor.Roles()...) != nil {
		return fault.New(fault.AccessDenied,
			"an administrator is recovered only on the hub's machine, with --data")
	}
	hash, err := r.hashPasswordFor(ctx, login, secret)
	if err != nil {
		return err
	}
	return r.cfg.DB.Update(func(tx *store.Tx) error {
		user := UserByLogin(tx, login)
		if user == nil {
			user = r.newUser(LocalSource)
			if err := user.apply(nameSettings(login, login)); err != nil {
				return err
			}
			return r.makeAdministrator(tx, by, user, hash)
		}
		if err := requireLocal(user); err != nil {
			return err
		}
		r.cfg.Audit.Record(tx, user.Entry(by, clearEvent, "for a recovery"))
		r.clearCredentials(tx, user, true)
		dropMarks(tx, user, byPassword, byCredential, byRole)
		return r.makeAdministrator(tx, by, user, hash)
	})
}

func (r *Registry) makeAdministrator(tx *store.Tx, by actor.Actor, user *User, hash string) error {
	user.AdminRoles = actor.Roles()
	user.Disabled = false
	user.EndsAt = time.Time{}
	r.replacePassword(user, hash, false)
	r.cfg.Audit.Record(tx, user.Entry(by, "user.recover", "every role, and a new password"))
	if err := r.saveUser(tx, user); err != nil {
		return err
	}
	r.changed(tx, Change{UserID: user.ID, NewPassword: true, Promoted: true})
	return nil
}
