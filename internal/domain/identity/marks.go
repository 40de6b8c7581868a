package identity

import (
	"reflect"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// An administrator who gives a user a credential may keep a copy, and is then that user whenever they
// like. So the hub marks the account. A mark stays when the user changes the password or enrols a
// factor, because the administrator could have done that too.

// A means is what an administrator did to an account.
type means string

const (
	// byPassword means that they know its password.
	byPassword means = "password"
	// byCredential means that they may hold another of its credentials.
	byCredential means = "credential"
	// byAddress means that they chose its login or e-mail address, by which an outside CA's certificate finds a user.
	byAddress means = "address"
	// byRole means that they made it an administrator. They cannot sign in as it, but it may do as they ask.
	byRole means = "role"
)

func (m means) signsIn() bool { return m == byPassword || m == byCredential }

// A mark is one administrator's hold on an account.
type mark struct {
	// UserID is empty if nobody knows who it was.
	UserID string `json:"user,omitempty"`
	Login  string `json:"login"`
	// Roles are those that they had then. An admin token has none here, since it may do less than a person.
	Roles []actor.Role `json:"roles,omitempty"`
	Means means        `json:"means"`
	// Given are the roles that they gave.
	Given []actor.Role `json:"given,omitempty"`
}

// accountMarks are kept apart from the user, whom every sign-in reads.
type accountMarks struct {
	UserID string `json:"user"`
	Marks  []mark `json:"marks"`
}

// MarksKind is the kind of those records, whose key is the user's ID. It needs a witness, since
// a missing record would let a planted credential through a promotion.
const MarksKind = "marks"

var marksByUser = store.Declare(MarksKind, func(a *accountMarks) string { return a.UserID })

func marksOn(tx *store.Tx, userID string) *accountMarks {
	if stored := marksByUser.Get(tx, userID); stored != nil {
		return stored
	}
	return &accountMarks{UserID: userID}
}

// MarksLost assumes the worst of a user whose marks were forged and have been discarded.
func MarksLost(tx *store.Tx, userID string) {
	if UserByID(tx, userID) == nil {
		return
	}
	marks := &accountMarks{UserID: userID}
	for _, how := range []means{byPassword, byCredential, byAddress} {
		marks.add(mark{Login: "(whoever a forged record named)", Means: how})
	}
	marks.save(tx)
}

// discardForgedMarks lets an account be cleared though its marks cannot be read.
func discardForgedMarks(tx *store.Tx, userID string) {
	forgery := store.Forgery{Place: store.Place{Kind: MarksKind, Key: userID}}
	if forgery.Discard(tx) {
		MarksLost(tx, userID)
	}
}

// save must come after the user has been stored, because their record is the witness.
func (a *accountMarks) save(tx *store.Tx) {
	if len(a.Marks) == 0 {
		marksByUser.Delete(tx, a.UserID)
		return
	}
	marksByUser.Put(tx, a)
}

func (a *accountMarks) add(m mark) {
	known := slices.ContainsFunc(a.Marks, func(other mark) bool { return reflect.DeepEqual(m, other) })
	if m.UserID != a.UserID && !known {
		a.Marks = append(a.Marks, m)
	}
}

func (a *accountMarks) drop(kinds ...means) {
	a.Marks = slices.DeleteFunc(a.Marks, func(m mark) bool { return slices.Contains(kinds, m.Means) })
}

// note marks a deed of the actor, and of everyone who may be behind the actor's own account.
// Whoever holds the data folder, and a sync job, have no account and leave no mark.
func (a *accountMarks) note(tx *store.Tx, by actor.Actor, how means, given ...actor.Role) {
	if by.UserID == "" {
		return
	}
	own := mark{UserID: by.UserID, Login: by.Login, Means: how, Given: given}
	if by.TokenID == "" {
		own.Roles = by.Roles
	}
	a.add(own)
	for _, behind := range marksOn(tx, by.UserID).Marks {
		if behind.UserID != "" && behind.Means != byAddress {
			a.add(mark{UserID: behind.UserID, Login: behind.Login, Roles: behind.Roles, Means: how})
		}
	}
}

// withMarks returns the marks on a user after the actor's deeds, or nil if these leave none. It stores nothing.
func withMarks(tx *store.Tx, by actor.Actor, user *User, deeds []means) *accountMarks {
	if by.UserID == "" || len(deeds) == 0 {
		return nil
	}
	marks := marksOn(tx, user.ID)
	for _, how := range deeds {
		marks.note(tx, by, how)
	}
	return marks
}

func putMarks(tx *store.Tx, by actor.Actor, user *User, deeds ...means) {
	if marks := withMarks(tx, by, user, deeds); marks != nil {
		marks.save(tx)
	}
}

func dropMarks(tx *store.Tx, user *User, kinds ...means) {
	marks := marksOn(tx, user.ID)
	marks.drop(kinds...)
	marks.save(tx)
}

// markNewPassword marks the giver of a password. Those who knew an earlier one do not know this one, but may
// still hold whatever they enrolled with it.
func markNewPassword(tx *store.Tx, by actor.Actor, user *User) {
	marks := &accountMarks{UserID: user.ID}
	for _, m := range marksOn(tx, user.ID).Marks {
		if m.Means == byPassword {
			m.Means = byCredential
		}
		marks.add(m)
	}
	marks.note(tx, by, byPassword)
	marks.save(tx)
}

// meansOfChange says what hold an administrator gets by changing a user so.
func meansOfChange(before, after *User) (deeds []means) {
	if after.Password.Serial != before.Password.Serial {
		deeds = append(deeds, byPassword)
	}
	if after.Phone != before.Phone && after.Phone != "" {
		deeds = append(deeds, byCredential)
	}
	if addressChanged(before, after) {
		deeds = append(deeds, byAddress)
	}
	return deeds
}

func addressChanged(before, after *User) bool {
	return Fold(after.Login) != Fold(before.Login) || Fold(after.Email) != Fold(before.Email)
}

// covers reports whether the mark's maker would gain no role from the user's account: they held all
// of its roles then, and will for as long as it does.
func (m mark) covers(tx *store.Tx, user *User, now time.Time) bool {
	if len(user.AdminRoles) == 0 {
		return true
	}
	maker := UserByID(tx, m.UserID)
	if !maker.Active(now) || !maker.lastsAsLongAs(user) {
		return false
	}
	return holdsAll(m.Roles, user.AdminRoles) && holdsAll(maker.AdminRoles, user.AdminRoles)
}

// gaining returns the marks of those who can sign in as the user, and would gain a role or time by it.
func (a *accountMarks) gaining(tx *store.Tx, user *User, now time.Time) []mark {
	return slices.DeleteFunc(slices.Clone(a.Marks), func(m mark) bool {
		return !m.Means.signsIn() || m.covers(tx, user, now)
	})
}

func holdsAll(held, wanted []actor.Role) bool {
	return actor.Actor{Roles: held}.Require(wanted...) == nil
}

// AllowMapping reports whether an outside CA's certificate may become the user's because it names their login or
// e-mail address. It may not if those were chosen by someone who would gain a role by it. If it may, they are
// marked as if they had registered it.
func (r *Registry) AllowMapping(tx *store.Tx, userID string) bool {
	user := UserByID(tx, userID)
	if user == nil {
		return false
	}
	marks := marksOn(tx, userID)
	for _, m := range slices.Clone(marks.Marks) {
		if m.Means != byAddress {
			continue
		}
		if !m.covers(tx, user, r.cfg.Now()) {
			return false
		}
		m.Means = byCredential
		marks.add(m)
	}
	marks.save(tx)
	return true
}

// KnownTo names the administrators who may be able to sign in as a user.
func (r *Registry) KnownTo(by actor.Actor, userID string) (logins []string, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		signsIn := slices.DeleteFunc(marksOn(tx, userID).Marks, func(m mark) bool { return !m.Means.signsIn() })
		logins = namesOf(tx, signsIn)
		return nil
	})
	return logins, err
}

// name never gives a login that may since have passed to someone else.
func (m mark) name(tx *store.Tx) string {
	if m.UserID == "" {
		return m.Login
	}
	if maker := UserByID(tx, m.UserID); maker != nil {
		return maker.Login
	}
	return "a deleted user called " + m.Login
}

func namesOf(tx *store.Tx, marks []mark) (logins []string) {
	for _, m := range marks {
		logins = append(logins, m.name(tx))
	}
	slices.Sort(logins)
	return slices.Compact(logins)
}
