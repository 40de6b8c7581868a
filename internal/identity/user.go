package identity

import (
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/actor"
	"github.com/signhub/signhub/internal/fault"
	"github.com/signhub/signhub/internal/setting"
	"github.com/signhub/signhub/store"
)

// LocalSource is the Source of users whose passwords the hub keeps.
const LocalSource = "local"

const maxGroups = 1000

// A User is one person. ID never changes and is never reused.
type User struct {
	ID     string `json:"id"`
	Login  string `json:"login"`
	Name   string `json:"name"`
	Email  string `json:"email,omitempty"`
	Phone  string `json:"phone,omitempty"`
	Source string `json:"source"`
	// SourceKey is a directory's own key for the user.
	SourceKey string `json:"source_key,omitempty"`
	// Withdrawn means that the directory has disabled or removed them.
	Withdrawn    bool         `json:"withdrawn,omitempty"`
	Disabled     bool         `json:"disabled,omitempty"`
	Groups       []string     `json:"groups,omitempty"`
	AdminRoles   []actor.Role `json:"admin_roles,omitempty"`
	PasswordHash string       `json:"password_hash,omitempty"`
	CreatedAt    time.Time    `json:"created_at"`
}

var (
	users        = store.Declare("users", func(u *User) string { return u.ID })
	usersByLogin = users.Unique("login", func(u *User) string { return Fold(u.Login) })
	usersByTerm  = users.Index("term", (*User).searchTerms)
)

// UserByID returns the user, or nil.
func UserByID(tx *store.Tx, id string) *User { return users.Get(tx, id) }

// UserByLogin returns the user, or nil.
func UserByLogin(tx *store.Tx, login string) *User { return usersByLogin.Get(tx, Fold(login)) }

// NeedUser is UserByLogin for administrators, who may be told that there is none.
func NeedUser(tx *store.Tx, login string) (*User, error) {
	if user := UserByLogin(tx, login); user != nil {
		return user, nil
	}
	return nil, fault.New(fault.NotFound, "there is no user %.140q", login)
}

// Active reports whether the user exists and may be signed in.
func (u *User) Active() bool { return u != nil && !u.Disabled && !u.Withdrawn }

// Actor returns the user as the maker of administrative requests.
func (u *User) Actor() actor.Actor {
	return actor.Actor{UserID: u.ID, Login: u.Login, Roles: u.AdminRoles}
}

func (u *User) fields() []setting.Field {
	return []setting.Field{
		setting.Text("login", &u.Login, cleanLogin),
		setting.Text("name", &u.Name, cleanName),
		setting.Text("email", &u.Email, optional(cleanEmail)),
		setting.Text("phone", &u.Phone, optional(cleanPhone)),
		setting.Bool("disabled", &u.Disabled),
		setting.List("group", &u.Groups, maxGroups, cleanIdentifier),
	}
}

// searchTerms are the texts whose beginnings find the user, in order.
func (u *User) searchTerms() []string {
	name := Fold(u.Name)
	terms := append(strings.Fields(name), name, Fold(u.Login), Fold(u.Email))
	slices.Sort(terms)
	return slices.Compact(terms)
}

// search yields each user once who has a term that begins with the text.
func search(tx *store.Tx, text, after string) iter.Seq2[string, *User] {
	prefix := Fold(text)
	if prefix == "" {
		return usersByLogin.Scan(tx, "", after)
	}
	return func(yield func(string, *User) bool) {
		for position, user := range usersByTerm.Scan(tx, prefix, after) {
			terms := user.searchTerms()
			first := slices.IndexFunc(terms, func(term string) bool { return strings.HasPrefix(term, prefix) })
			if first >= 0 && strings.HasPrefix(position, terms[first]+"\x00") && !yield(position, user) {
				return
			}
		}
	}
}

// saveUser writes a user whose login nobody else has.
func (r *Registry) saveUser(tx *store.Tx, user *User) error {
	if other := UserByLogin(tx, user.Login); other != nil && other.ID != user.ID {
		return fault.New(fault.Conflict, "there is already a user %q", other.Login)
	}
	users.Put(tx, user)
	r.changed(tx, Change{UserID: user.ID})
	return nil
}
