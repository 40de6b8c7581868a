package identity

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// LocalSource is the Source of users whose passwords the hub keeps.
const LocalSource = "local"

// AttributePrefix begins the name of a setting that is an extra attribute.
const AttributePrefix = "attr."

const maxGroups, maxAttributes = 1000, 50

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
	Withdrawn  bool         `json:"withdrawn,omitempty"`
	Disabled   bool         `json:"disabled,omitempty"`
	Groups     []string     `json:"groups,omitempty"`
	AdminRoles []actor.Role `json:"admin_roles,omitempty"`
	// EndsAt, unless it is zero, is when the user's access ends.
	EndsAt     time.Time         `json:"ends_at,omitzero"`
	Attributes map[string]string `json:"attributes,omitempty"`
	Password   Password          `json:"password,omitzero"`
	CreatedAt  time.Time         `json:"created_at"`
}

var (
	users        = store.Declare("users", func(u *User) string { return u.ID })
	usersByLogin = users.Unique("login", func(u *User) string { return Fold(u.Login) })
	usersByTerm  = users.Index("term", (*User).searchTerms)
	usersByGroup = users.Index("group", func(u *User) (folded []string) {
		for _, group := range u.Groups {
			folded = append(folded, Fold(group))
		}
		return folded
	})
	usersByRole = users.Index("role", func(u *User) (roles []string) {
		for _, role := range u.AdminRoles {
			roles = append(roles, string(role))
		}
		return roles
	})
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
func (u *User) Active(now time.Time) bool {
	return u != nil && !u.Disabled && !u.Withdrawn && (u.EndsAt.IsZero() || now.Before(u.EndsAt))
}

// Actor returns the user as the maker of administrative requests.
func (u *User) Actor(ip netip.Addr) actor.Actor {
	return actor.Actor{UserID: u.ID, Login: u.Login, Roles: u.AdminRoles, IP: ip}
}

func (u *User) fields() []setting.Field {
	return []setting.Field{
		setting.Text("login", &u.Login, cleanLogin),
		setting.Text("name", &u.Name, names.Clean),
		setting.Text("email", &u.Email, names.Optional(cleanEmail)),
		setting.Text("phone", &u.Phone, names.Optional(cleanPhone)),
		setting.Bool("disabled", &u.Disabled),
		setting.List("group", &u.Groups, maxGroups, names.CleanIdentifier),
		setting.Time("ends_at", &u.EndsAt),
		setting.Flag("must_change_password", &u.Password.MustChange),
	}
}

// Settings returns what UpdateUser can change.
func (u *User) Settings() []setting.Value {
	values := setting.Read(u.fields()...)
	for _, name := range slices.Sorted(maps.Keys(u.Attributes)) {
		values = append(values, setting.Value{Name: AttributePrefix + name, Text: u.Attributes[name]})
	}
	return values
}

// apply sets fields and attributes. After an error the user must be thrown away.
func (u *User) apply(values []setting.Value) (err error) {
	var plain []setting.Value
	u.Attributes = maps.Collect(maps.All(u.Attributes))
	for _, value := range values {
		name, isAttribute := strings.CutPrefix(value.Name, AttributePrefix)
		switch text := strings.TrimSpace(value.Text); {
		case !isAttribute:
			plain = append(plain, value)
		case !names.IsAttribute(name) || slices.Contains(builtInClaims, name):
			return fault.New(fault.InvalidRequest, "%.80q cannot name an attribute: use ASCII letters, digits, dashes and underscores, and none of %v", name, builtInClaims)
		case text == "":
			delete(u.Attributes, name)
		default:
			if u.Attributes[name], err = names.Clean(text); err != nil || len(u.Attributes) > maxAttributes {
				return fault.New(fault.InvalidRequest, "%s: %v", value.Name, cmp.Or(err, fmt.Errorf("a user can have %d attributes", maxAttributes)))
			}
		}
	}
	return setting.Apply(u.fields(), plain)
}

// Entry returns the audit entry for a deed done to the user.
func (u *User) Entry(by actor.Actor, event, detail string) audit.Entry {
	e := audit.By(by, event, u.Login, detail)
	e.UserID = u.ID
	return e
}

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

// saveUser writes a user whose login nobody else has.
func (r *Registry) saveUser(tx *store.Tx, user *User) error {
	if other := UserByLogin(tx, user.Login); other != nil && other.ID != user.ID {
		return fault.New(fault.Conflict, "there is already a user %q", other.Login)
	}
	if len(user.AdminRoles) > 0 {
		dropSetupLinks(tx) // or one would work again if the last administrator went
	}
	users.Put(tx, user)
	r.changed(tx, Change{UserID: user.ID})
	return nil
}

// UserByEmail returns the one user with the address, or nil if none or several have it.
func UserByEmail(tx *store.Tx, email string) *User {
	found := slices.DeleteFunc(slices.Collect(usersByTerm.All(tx, Fold(email))), func(u *User) bool { return Fold(u.Email) != Fold(email) })
	if len(found) != 1 {
		return nil
	}
	return found[0]
}

// SetOwnPhone changes a local user's number. The caller must have checked that they may change their credentials.
func (r *Registry) SetOwnPhone(tx *store.Tx, user *User, phone string, from netip.Addr) error {
	if err := requireLocal(user); err != nil {
		return err
	}
	if err := user.apply([]setting.Value{{Name: "phone", Text: phone}}); err != nil {
		return err
	}
	r.cfg.Audit.Record(tx, user.Entry(user.Actor(from), "user.update", "phone="+user.Phone))
	return r.saveUser(tx, user)
}

// Find returns the user with the ID, or nil. It checks no role, so the caller must know that it may see them.
func (r *Registry) Find(id string) (user *User, err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		user = UserByID(tx, id)
		return nil
	})
	return user, err
}
