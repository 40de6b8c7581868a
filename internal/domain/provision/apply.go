package provision

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// applyRecord brings one user into line with their record. It returns the zero Step if nothing changed.
func (j *job) applyRecord(tx *store.Tx, in *incoming, mayAdopt bool) Step {
	if in.problem != "" {
		return Step{conflict, cmp.Or(in.Login, in.ID), in.problem}
	}
	l := j.links.Get(tx, in.ID)
	if l == nil {
		l = &link{Key: in.ID}
	}
	user := identity.UserByID(tx, l.UserID)
	switch {
	case in.Disabled:
		return j.applyLeaver(tx, l, user, in.gone)
	case user == nil:
		return j.applyJoiner(tx, in, mayAdopt)
	}
	return j.saveLinked(tx, in, l, update)
}

// applyJoiner is for a record that no user is linked to.
func (j *job) applyJoiner(tx *store.Tx, in *incoming, mayAdopt bool) Step {
	if j.wasPushed(tx, in.Login) {
		return Step{skip, in.Login, "a push keeps an account of that name"}
	}
	namesake := identity.UserByLogin(tx, in.Login)
	if namesake == nil || j.Directory != "" {
		return j.saveLinked(tx, in, &link{Key: in.ID}, create)
	}
	if !mayAdopt || namesake.Source != identity.LocalSource || j.wasPulled(tx, namesake.ID) {
		const detail = "the hub has a user of that name; --adopt takes over a local one that no job keeps"
		return Step{conflict, in.Login, detail}
	}
	return j.saveLinked(tx, in, &link{Key: in.ID, UserID: namesake.ID}, adopt)
}

// saveLinked saves the user and their link. It enables a user only if it was this job that disabled them.
func (j *job) saveLinked(tx *store.Tx, in *incoming, l *link, action string) Step {
	user, changes, err := j.saveUser(tx, in, l.UserID)
	if err != nil {
		return Step{conflict, in.Login, fault.From(err).Text}
	}
	if l.Disabled && user.Disabled {
		enabled := j.setDisabled(tx, user, false)
		changes = strings.TrimPrefix(changes+"; "+enabled, "; ")
	}
	j.links.Put(tx, &link{Key: in.ID, UserID: user.ID})
	if changes == "" && action != adopt {
		return Step{}
	}
	return Step{action, in.Login, changes}
}

func (j *job) saveUser(tx *store.Tx, in *incoming, userID string) (user *identity.User, changes string, err error) {
	if j.Directory == "" {
		return j.Identity.ApplySync(tx, j.actor(), userID, in.Settings)
	}
	if in.person == nil {
		const format = "the directory %s does not have this entry among its users"
		return nil, "", fault.New(fault.NotFound, format, j.Directory)
	}
	return j.Identity.PutExternalUser(tx, j.Directory, in.person.Outsider)
}

// applyLeaver disables or deletes a user. It never deletes an administrator, or someone whom the source still has.
func (j *job) applyLeaver(tx *store.Tx, l *link, user *identity.User, gone bool) Step {
	if user == nil {
		j.links.Delete(tx, l.Key)
		return Step{}
	}
	if gone && j.DeleteLeavers && len(user.AdminRoles) == 0 {
		j.Audit.Record(tx, user.Entry(j.actor(), "user.delete", ""))
		j.Identity.Remove(tx, user)
		j.links.Delete(tx, l.Key)
		return Step{Action: remove, Subject: user.Login}
	}
	var step Step
	if !user.Disabled {
		j.setDisabled(tx, user, true)
		l.Disabled = true
		step = Step{Action: disable, Subject: user.Login}
	}
	l.Left = true
	j.links.Put(tx, l)
	return step
}

// setDisabled acts with every role, because an administrator who has left must be shut out too.
func (j *job) setDisabled(tx *store.Tx, user *identity.User, disabled bool) (changes string) {
	by := j.actor()
	by.Roles = actor.Roles()
	settings := []setting.Value{{Name: "disabled", Text: strconv.FormatBool(disabled)}}
	_, changes, _ = j.Identity.ApplySync(tx, by, user.ID, settings) // Nothing can refuse this actor this setting.
	return changes
}

// wasPushed keeps a pull from bringing the hub's own rows back as new people.
func (j *job) wasPushed(tx *store.Tx, login string) bool {
	for _, other := range j.jobs {
		l := other.byAccount.Get(tx, identity.Fold(login))
		if l == nil {
			continue
		}
		namesake := identity.UserByLogin(tx, login)
		if l.Created || namesake == nil || namesake.ID != l.UserID {
			return true
		}
	}
	return false
}

// wasPulled reports whether some job takes this user from its source.
func (j *job) wasPulled(tx *store.Tx, userID string) bool {
	return slices.ContainsFunc(j.jobs, func(other *job) bool { return other.byUser.Get(tx, userID) != nil })
}
