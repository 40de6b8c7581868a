package identity

import (
	"crypto/rand"
	"strings"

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
