package identity

import (
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

const clearEvent = "credential.clear"

// ClearCredentials takes away all that a user can sign in with at the hub, and ends their sessions.
// A directory's password is not the hub's to clear.
func (r *Registry) ClearCredentials(by actor.Actor, login string) error {
	return r.ManageRemoval(by, login, clearEvent, func(tx *store.Tx, user *User) error {
		r.clearCredentials(tx, user, true)
		// If a lesser administrator could wipe marks, they could hide that an account is of their making.
		if hasBothDuties(by.Roles) {
			dropMarks(tx, user, byPassword, byCredential)
		}
		return nil
	})
}

// clearCredentials stores the user without their phone number, and has the listeners forget the rest.
func (r *Registry) clearCredentials(tx *store.Tx, user *User, passwordToo bool) {
	discardForgedMarks(tx, user.ID)
	if passwordToo {
		r.replacePassword(user, "", false)
	} else {
		// A sign-in that is half done must not be finished.
		user.Password.Serial++
	}
	// A directory would only write its number back.
	if user.SourceKey == "" {
		user.Phone = ""
	}
	users.Put(tx, user)
	r.changed(tx, Change{UserID: user.ID, Cleared: true})
}
