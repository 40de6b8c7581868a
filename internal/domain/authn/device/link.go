package device

import (
	"time"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/typedcode"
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
	// Stamp is that of a named user's credentials. A change to those voids the code.
	Stamp string `json:"stamp,omitempty"`
}

var (
	links       = store.Declare("device_links", func(l *link) string { return l.UserID })
	linksByHash = links.Index("hash", func(l *link) []string { return []string{l.Hash} })
	pruneLinks  = links.Expiring(func(l *link) time.Time { return l.Until })
)

// Sweep drops the link codes that have run out.
func (s *Service) Sweep() error { return pruneLinks(s.cfg.DB, s.cfg.Now()) }

// Invite returns a link code with which a device joins the owner's account.
func (s *Service) Invite(owner authn.Owner) (code string, err error) {
	err = s.cfg.SignIn.ChangeCredentials(owner, "device.invite", func(tx *store.Tx, user *identity.User) error {
		if err := s.cfg.SignIn.MayAddKey(tx, user, s.cfg.Policy.Current().Levels.Device); err != nil {
			return err
		}
		code = s.invite(tx, &link{UserID: user.ID, Stamp: s.cfg.SignIn.Stamp(tx, user)})
		return nil
	})
	return code, err
}

func (s *Service) invite(tx *store.Tx, l *link) string {
	code := typedcode.New(typedcode.LinkCodeLength)
	cleaned, _ := typedcode.Clean(code, typedcode.LinkCodeLength)
	l.Hash = hashCode(cleaned)
	l.Until = s.cfg.Now().Add(linkLife)
	links.Put(tx, l)
	return code
}

// LinkCode returns a code with which another device joins this one's pseudonym.
func (s *Service) LinkCode(a Answer) (code string, err error) {
	err = s.act(a, ForLinkCode, "", func(tx *store.Tx, k *Key, user *identity.User) error {
		if !user.IsPseudonym() {
			return fault.New(fault.AccessDenied, "a named account gives out link codes only on its own account page")
		}
		code = s.invite(tx, &link{UserID: user.ID, From: k.ID})
		return nil
	})
	return code, err
}

// Link has the device sign in as the code's user from now on.
func (s *Service) Link(a Answer, code string) (userID string, err error) {
	err = s.act(a, ForLink, code, func(tx *store.Tx, k *Key, former *identity.User) error {
		user := s.linkTarget(tx, code)
		if !user.Active(s.cfg.Now()) {
			return fault.New(fault.InvalidCredentials, "the link code is wrong, used or more than ten minutes old")
		}
		links.Delete(tx, user.ID)
		userID = user.ID
		k.UserID = user.ID
		keys.Put(tx, k)
		s.cfg.Identity.GrantPseudonym(tx, user, k.Apps)
		k.Maker.Mark(tx, user)
		s.cfg.Sessions.EndCredential(tx, k.credential())
		s.cfg.Audit.Record(tx, auditEntry("device.link", k, user))
		if former.IsPseudonym() && keysByUser.Get(tx, former.ID) == nil {
			s.cfg.Identity.Remove(tx, former)
		}
		return nil
	})
	return userID, err
}

// linkTarget returns the user whom a good code is for, or nil.
func (s *Service) linkTarget(tx *store.Tx, code string) *identity.User {
	cleaned, _ := typedcode.Clean(code, typedcode.LinkCodeLength) // A mistyped code is not found.
	l := linksByHash.Get(tx, hashCode(cleaned))
	if l == nil || !s.cfg.Now().Before(l.Until) {
		return nil
	}
	if from := keys.Get(tx, l.From); from != nil && s.stateOf(tx, from) == StateBlocked {
		return nil
	}
	user := identity.UserByID(tx, l.UserID)
	if user != nil && l.Stamp != "" && l.Stamp != s.cfg.SignIn.Stamp(tx, user) {
		return nil
	}
	return user
}
