package identity

import (
	"crypto/rand"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/store"
)

// DeviceSource is the Source of pseudonyms: users who are known only by their devices.
const DeviceSource = "device"

// IsPseudonym reports whether the user is known only by their devices.
func (u *User) IsPseudonym() bool { return u.Source == DeviceSource }

// AddPseudonym adds a user whose names are random.
func (r *Registry) AddPseudonym(tx *store.Tx) *User {
	user := r.newUser(DeviceSource)
	user.Login = "device-" + strings.ToLower(rand.Text()[:12])
	user.Name = user.Login
	users.Put(tx, user)
	return user
}

// GrantPseudonym lets a pseudonym into the applications. It does nothing for a named user, whose
// grants are an administrator's to give.
func (r *Registry) GrantPseudonym(tx *store.Tx, user *User, appIDs []string) {
	if !user.IsPseudonym() {
		return
	}
	for _, id := range appIDs {
		g := &grantRecord{AppID: id, Subject: userSubject(user.ID)}
		if apps.ByID(tx, id) != nil && grants.Get(tx, g.key()) == nil {
			grants.Put(tx, g)
			r.changed(tx, Change{UserID: user.ID})
		}
	}
}

// A KeyMaker is whoever made an activation key, and everyone who may be behind them. They could enrol it themselves.
type KeyMaker []mark

// KeyMakerOf returns what a key must remember of the actor who makes it.
func KeyMakerOf(tx *store.Tx, by actor.Actor) KeyMaker {
	var marks accountMarks
	marks.note(tx, by, byCredential)
	return marks.Marks
}

// Mark makes a pseudonym that the key signs in as count as the maker's own account. A named user is left alone,
// since a device joins one only by that user's own code.
func (k KeyMaker) Mark(tx *store.Tx, user *User) {
	if len(k) == 0 || !user.IsPseudonym() {
		return
	}
	marks := marksOn(tx, user.ID)
	for _, m := range k {
		marks.add(m)
	}
	marks.save(tx)
}
