package identity

import (
	"iter"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/store"
)

// searchTerms are the texts whose beginnings find the user, in order.
func (u *User) searchTerms() []string {
	return slices.Compact(slices.Sorted(slices.Values(append(u.nameTerms(), Fold(u.Email)))))
}

func (u *User) nameTerms() []string {
	name := Fold(u.Name)
	return slices.Sorted(slices.Values(append(strings.Fields(name), name, Fold(u.Login))))
}

// search yields each user once who has a term that begins with the text, or is in group:NAME.
func search(tx *store.Tx, text, after string) iter.Seq2[string, *User] {
	prefix := Fold(text)
	if group, ok := strings.CutPrefix(prefix, groupPrefix); ok {
		return usersByGroup.Scan(tx, group+"\x00", after)
	}
	if prefix == "" {
		return usersByLogin.Scan(tx, "", after)
	}
	return searchBy(tx, prefix, after, (*User).searchTerms)
}

// searchBy yields each user once, at the first of their terms that begins with the prefix.
func searchBy(tx *store.Tx, prefix, after string, termsOf func(*User) []string) iter.Seq2[string, *User] {
	return func(yield func(string, *User) bool) {
		for position, user := range usersByTerm.Scan(tx, prefix, after) {
			terms := termsOf(user)
			first := slices.IndexFunc(terms, func(term string) bool { return strings.HasPrefix(term, prefix) })
			if first >= 0 && strings.HasPrefix(position, terms[first]+"\x00") && !yield(position, user) {
				return
			}
		}
	}
}

// firstUser returns the first user of an index's scan with their position, or nil if there is none.
func firstUser(scan iter.Seq2[string, *User]) (position string, user *User) {
	for position, user := range scan {
		return position, user
	}
	return "", nil
}

// UserByEmail returns the one user with the address, or nil if none or several have it.
func UserByEmail(tx *store.Tx, email string) *User {
	var found []*User
	for user := range usersByTerm.All(tx, Fold(email)) {
		// The index also holds names, which can look like addresses.
		if Fold(user.Email) == Fold(email) {
			found = append(found, user)
		}
	}
	if len(found) != 1 {
		return nil
	}
	return found[0]
}

// Users pages through all users, or those whose login, e-mail or a word of whose name begins with text.
func (r *Registry) Users(by actor.Actor, text string, request paging.Request) (page paging.Page[*User], err error) {
	err = r.read(by, func(tx *store.Tx) error {
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, *User] {
			return search(tx, text, after)
		})
		return err
	})
	return page, err
}

// Groups pages through the names of the groups that have members.
func (r *Registry) Groups(by actor.Actor, request paging.Request) (page paging.Page[string], err error) {
	err = r.read(by, func(tx *store.Tx) error {
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, string] { return groups(tx, after) })
		return err
	})
	return page, err
}

// groups yields each group's name once, with a position that lies past all its members.
func groups(tx *store.Tx, after string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for {
			position, member := firstUser(usersByGroup.Scan(tx, "", after))
			if member == nil {
				return
			}
			group, _, _ := strings.Cut(position, "\x00")
			after = group + "\x01"
			if !yield(after, group) {
				return
			}
		}
	}
}
