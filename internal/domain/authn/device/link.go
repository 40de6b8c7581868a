package device

import (
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/store"
)

const linkLife = 10 * time.Minute

// A link lets one device join a user. Each user has one at a time.
type link struct {
	UserID string    `json:"user"`
	Hash   string    `json:"hash"`
	Until  time.Time `json:"until"`
	// From is the device that asked for it, if one did. Blocking that voids it.
	From string `json:"from,omitempty"`
}

var (
	links       = store.Declare("device_links", func(l *link) string { return l.UserID })
	linksByHash = links.Index("hash", func(l *link) []string { return []string{l.Hash} })
	pruneLinks  = links.Expiring(func(l *link) time.Time { return l.Until })
)

// Sweep drops the link codes that have run out.
func (d *Service) Sweep() error { return pruneLinks(d.cfg.DB, d.cfg.Now()) }

// Invite returns a link code for a user. The caller must have checked that they may add a credential.
func (d *Service) Invite(tx *store.Tx, userID string) string { return d.invite(tx, userID, "") }

func (d *Service) invite(tx *store.Tx, userID, from string) string {
	code := typedcode.New(typedcode.LinkCodeLength)
	cleaned, _ := typedcode.Clean(code, typedcode.LinkCodeLength)
	links.Put(tx, &link{userID, hashCode(cleaned), d.cfg.Now().Add(linkLife), from})
	return code
}

// LinkCode returns a code with which another device joins this one's pseudonym.
func (d *Service) LinkCode(a Answer) (code string, err error) {
	err = d.as(a, deviceproof.NewLinkCode, "", func(tx *store.Tx, k *Key, user *identity.User) error {
		if !user.IsPseudonym() {
			return fault.New(fault.AccessDenied, "a named account gives out link codes only on its own account page")
		}
		code = d.invite(tx, user.ID, k.ID)
		return nil
	})
	return code, err
}

// Link has the device sign in as the code's user from now on.
func (d *Service) Link(a Answer, code string) (userID string, err error) {
	err = d.as(a, deviceproof.Link, code, func(tx *store.Tx, k *Key, former *identity.User) error {
		cleaned, _ := typedcode.Clean(code, typedcode.LinkCodeLength) // a mistyped one is not found
		var user *identity.User
		if l := linksByHash.Get(tx, hashCode(cleaned)); l != nil && d.cfg.Now().Before(l.Until) {
			if from := keys.Get(tx, l.From); from == nil || !from.Blocked {
				user = identity.UserByID(tx, l.UserID)
			}
		}
		if !user.Active(d.cfg.Now()) {
			return fault.New(fault.InvalidCredentials, "the link code is wrong, used or more than ten minutes old")
		}
		links.Delete(tx, user.ID)
		k.UserID, userID = user.ID, user.ID
		keys.Put(tx, k)
		d.cfg.Identity.GrantPseudonym(tx, user, k.Apps)
		d.cfg.Sessions.EndCredential(tx, k.credential())
		d.cfg.Audit.Record(tx, entry("device.link", k, user))
		if former.IsPseudonym() && len(Of(tx, former.ID)) == 0 {
			d.cfg.Identity.Remove(tx, former)
		}
		return nil
	})
	return userID, err
}
