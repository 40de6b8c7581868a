package identity

import (
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// LocalSource is the Source of users whose passwords the hub keeps.
const LocalSource = "local"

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

// Entry returns the audit entry for something that was done to the user.
func (u *User) Entry(by actor.Actor, event, detail string) audit.Entry {
	e := audit.By(by, event, u.Login, detail)
	e.UserID = u.ID
	return e
}

// saveUser writes a user whose login is nobody else's, and poses as nobody's.
func (r *Registry) saveUser(tx *store.Tx, user *User) error {
	if err := checkLogin(tx, user); err != nil {
		return err
	}
	r.putUser(tx, user)
	return nil
}

// putUser is saveUser for a caller that has checked the login.
func (r *Registry) putUser(tx *store.Tx, user *User) {
	if len(user.AdminRoles) > 0 {
		// A link that was left would work again if the last administrator were deleted.
		dropSetupLinks(tx)
		markSetUp(tx)
	}
	users.Put(tx, user)
	r.changed(tx, Change{UserID: user.ID})
}

// CheckOwnPhone refuses a number that the user could not call theirs.
func (u *User) CheckOwnPhone(phone string) error {
	if u.SourceKey != "" && phone != u.Phone {
		return fault.New(fault.InvalidRequest, "the phone number of %s is kept by %s; change it there", u.Login, u.Source)
	}
	if _, err := cleanPhone(phone); err != nil {
		return fault.New(fault.InvalidRequest, "%v", err)
	}
	return nil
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

func (r *Registry) newUser(source string) *User {
	return &User{ID: uuid.NewString(), Source: source, CreatedAt: r.cfg.Now().UTC()}
}

// Administrators returns the users who hold any role.
func Administrators(tx *store.Tx) (all []*User) {
	seen := map[string]bool{}
	for _, user := range usersByRole.Scan(tx, "", "") {
		if !seen[user.ID] {
			seen[user.ID] = true
			all = append(all, user)
		}
	}
	return all
}
