package identity

import (
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/store"
)

// A Member is an active user who may enter an application, as that application sees them.
type Member struct {
	UserID string
	Access
}

// A MemberQuery names a user in up to three ways. Those that are empty find nobody.
type MemberQuery struct{ UserID, Login, Account string }

// FindMembers returns the members of an application that the query names, in the order of its fields.
// The caller must have authenticated the application.
func (r *Registry) FindMembers(appID string, query MemberQuery) (found []*Member, err error) {
	now := r.cfg.Now()
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		found = []*Member{
			MemberOf(tx, UserByID(tx, Fold(query.UserID)), appID, now),
			MemberOf(tx, UserByLogin(tx, query.Login), appID, now),
			memberByAccount(tx, appID, query.Account, now),
		}
		return nil
	})
	return slices.DeleteFunc(found, func(m *Member) bool { return m == nil }), err
}

// PageMembers pages through an application's members, or those whose login name, or a word of whose
// name, begins with the text. The caller must have authenticated the application.
func (r *Registry) PageMembers(appID, text string, request paging.Request) (page paging.Page[*Member], err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, *Member] {
			return Members(tx, appID, text, after, r.cfg.Now())
		})
		return err
	})
	return page, err
}

// MembersAfter returns up to limit members of an application whose user IDs follow the given one, in that order.
// The caller must have authenticated the application.
func (r *Registry) MembersAfter(appID, userID string, limit int) (found []*Member, err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		for _, member := range Members(tx, appID, "", userID, r.cfg.Now()) {
			found = append(found, member)
			if len(found) == limit {
				break
			}
		}
		return nil
	})
	return found, err
}

// MemberOf returns nil unless the user is active and has access.
func MemberOf(tx *store.Tx, user *User, appID string, now time.Time) *Member {
	if !user.Active(now) {
		return nil
	}
	access, err := AccessOf(tx, user, appID)
	if err != nil {
		return nil
	}
	return &Member{UserID: user.ID, Access: access}
}

// memberByAccount returns nil unless an application has a member with that Account.
func memberByAccount(tx *store.Tx, appID, account string, now time.Time) *Member {
	candidates := []*User{UserByLogin(tx, account), UserByID(tx, Fold(account))}
	if g := grantsByAccount.Get(tx, accountKey(appID, account)); g != nil {
		candidates = append(candidates, UserByID(tx, g.userID()))
	}
	for _, user := range candidates {
		if m := MemberOf(tx, user, appID, now); m != nil && Fold(m.Account) == Fold(account) {
			return m
		}
	}
	return nil
}

// Members yields an application's members after a position, each with its own position.
// With text, it yields those whose login name, or a word of whose name, begins so.
func Members(tx *store.Tx, appID, text, after string, now time.Time) iter.Seq2[string, *Member] {
	candidates := grantedUsers(tx, appID, after)
	if prefix := Fold(text); prefix != "" {
		// The index also has e-mail addresses, which the application may not know.
		candidates = searchBy(tx, prefix, after, (*User).nameTerms)
	}
	return func(yield func(string, *Member) bool) {
		for position, user := range candidates {
			if m := MemberOf(tx, user, appID, now); m != nil && !yield(position, m) {
				return
			}
		}
	}
}

// grantedUsers merges the users of each grant in order of ID, so that a few cost little among many.
func grantedUsers(tx *store.Tx, appID, after string) iter.Seq2[string, *User] {
	return func(yield func(string, *User) bool) {
		cursors := grantCursors(tx, appID)
		next := make([]*User, len(cursors))
		for i, cursor := range cursors {
			next[i] = cursor(after)
		}
		for {
			var least *User
			for _, user := range next {
				if user != nil && (least == nil || user.ID < least.ID) {
					least = user
				}
			}
			if least == nil || !yield(least.ID, least) {
				return
			}
			for i, user := range next {
				if user != nil && user.ID == least.ID {
					next[i] = cursors[i](least.ID)
				}
			}
		}
	}
}

// A userCursor returns the first of some users whose ID follows the given one, or nil.
type userCursor func(afterID string) *User

// grantCursors returns cursors that between them reach every user whom the application's grants name.
func grantCursors(tx *store.Tx, appID string) []userCursor {
	if grants.Get(tx, grantKey(appID, everyone)) != nil {
		all := func(afterID string) *User {
			for user := range users.Scan(tx, "", afterID) {
				return user
			}
			return nil
		}
		return []userCursor{all}
	}
	named := func(afterID string) *User {
		for g := range grants.Scan(tx, grantKey(appID, userPrefix), grantKey(appID, userSubject(afterID))) {
			return UserByID(tx, g.userID())
		}
		return nil
	}
	cursors := []userCursor{named}
	for g := range grants.Scan(tx, grantKey(appID, groupPrefix), "") {
		group := strings.TrimPrefix(g.Subject, groupPrefix) + "\x00"
		cursors = append(cursors, func(afterID string) *User {
			_, user := firstUser(usersByGroup.Scan(tx, group, group+afterID))
			return user
		})
	}
	return cursors
}
