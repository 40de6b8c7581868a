package identity

import (
	"iter"
	"strings"
	"time"

	"github.com/signhub/signhub/store"
)

// A Member is an active user who may enter an application, as that application sees them.
type Member struct {
	UserID string
	Access
}

// MemberOf returns nil unless the user is one.
func MemberOf(tx *store.Tx, user *User, appID string, now time.Time) *Member {
	if !user.Active(now) {
		return nil
	}
	access, err := AccessOf(tx, user, appID)
	if err != nil {
		return nil
	}
	return &Member{user.ID, access}
}

// MemberByAccount returns nil unless an application has a member with that Account.
func MemberByAccount(tx *store.Tx, appID, account string, now time.Time) *Member {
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

// Members yields an application's members behind a position, each with its own. With text, it
// yields those whose login name, or a word of whose name, begins so.
func Members(tx *store.Tx, appID, text, after string, now time.Time) iter.Seq2[string, *Member] {
	candidates, prefix := grantedUsers(tx, appID, after), Fold(text)
	if prefix != "" {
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
		sources := grantSources(tx, appID)
		next := make([]*User, len(sources))
		for i, source := range sources {
			next[i] = source(after)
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
					next[i] = sources[i](least.ID)
				}
			}
		}
	}
}

// grantSources returns functions that each give the first user behind an ID, or nil.
func grantSources(tx *store.Tx, appID string) []func(after string) *User {
	if grants.Get(tx, grantKey(appID, everyone)) != nil {
		return []func(string) *User{func(after string) *User {
			for user := range users.Scan(tx, "", after) {
				return user
			}
			return nil
		}}
	}
	sources := []func(string) *User{func(after string) *User {
		for g := range grants.Scan(tx, grantKey(appID, userPrefix), grantKey(appID, userSubject(after))) {
			return UserByID(tx, g.userID())
		}
		return nil
	}}
	for g := range grants.Scan(tx, grantKey(appID, groupPrefix), "") {
		members := strings.TrimPrefix(g.Subject, groupPrefix) + "\x00"
		sources = append(sources, func(after string) *User {
			for _, user := range usersByGroup.Scan(tx, members, members+after) {
				return user
			}
			return nil
		})
	}
	return sources
}
