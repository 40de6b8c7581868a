package identity

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// An ExternalUser is a person as their directory describes them.
type ExternalUser struct {
	// Key never changes, and passes to nobody else.
	Key                       string
	Login, Name, Email, Phone string
	Groups                    []string
	Disabled                  bool
}

var usersBySourceKey = users.Unique("source", func(u *User) string { return sourceKey(u.Source, u.SourceKey) })

func sourceKey(source, key string) string {
	if key == "" {
		return ""
	}
	return source + "/" + key
}

// SaveExternalUser adds or updates the user with the external user's key. A name that a user of another
// source holds is a Conflict.
func (r *Registry) SaveExternalUser(source string, external ExternalUser) (user *User, err error) {
	err = r.cfg.DB.Update(func(tx *store.Tx) error {
		user, _, err = r.PutExternalUser(tx, source, external)
		return err
	})
	return user, err
}

// PutExternalUser is SaveExternalUser within a transaction, and describes what it changed.
// If it refuses, it has written nothing.
func (r *Registry) PutExternalUser(
	tx *store.Tx, source string, external ExternalUser,
) (user *User, changes string, err error) {
	login, err := cleanLogin(external.Login)
	if err != nil || external.Key == "" {
		return nil, "", fault.New(fault.InvalidRequest,
			"the entry in %s lacks a key, or a usable login name: %v", source, err)
	}
	user = usersBySourceKey.Get(tx, sourceKey(source, external.Key))
	if user == nil {
		user = r.newUser(source)
		user.SourceKey = external.Key
	}
	if err := r.freeLogin(tx, login, user); err != nil {
		return nil, "", err
	}
	before := *user
	user.copyExternal(login, external)
	if reflect.DeepEqual(&before, user) {
		return user, "", nil
	}
	withdrawn := setting.Value{Name: "withdrawn", Text: strconv.FormatBool(user.Withdrawn)}
	changes = setting.Describe(append(setting.Changed(before.Settings(), user.Settings()), withdrawn))
	r.cfg.Audit.Record(tx, user.Entry(sourceActor(source), "user.sync", changes))
	r.putUser(tx, user)
	return user, changes, nil
}

// freeLogin takes a login name from whoever held it before their directory gave it to the user.
// If that person is still in the directory, their next sign-in gives them their new name.
// A name that nobody holds must be fit to be a new one.
func (r *Registry) freeLogin(tx *store.Tx, login string, user *User) error {
	holder := UserByLogin(tx, login)
	if holder == nil {
		return checkNewLogin(tx, user.ID, login, true)
	}
	if holder.ID == user.ID {
		return nil
	}
	if holder.Source != user.Source {
		return fault.New(fault.Conflict, "the name %q is that of a user from %s; rename one, or give %s a name_suffix",
			login, holder.Source, user.Source)
	}
	holder.Login = "~" + holder.ID
	holder.Withdrawn = true
	return r.saveUser(tx, holder)
}

// copyExternal overwrites what the directory keeps. The login must be clean.
func (u *User) copyExternal(login string, external ExternalUser) {
	u.Login = login
	u.Name = cmp.Or(usable(names.Clean, names.WithoutBidiControls(external.Name)), login)
	u.Email = usable(cleanEmail, external.Email)
	u.Phone = usable(cleanPhone, external.Phone)
	u.Withdrawn = external.Disabled
	u.Groups = nil
	for _, group := range slices.Compact(slices.Sorted(slices.Values(external.Groups))) {
		if cleaned := usable(names.CleanIdentifier, group); cleaned != "" {
			u.Groups = append(u.Groups, cleaned)
		}
	}
}

// sourceActor stands for a directory in the audit log.
func sourceActor(source string) actor.Actor { return actor.Actor{Login: "(" + source + ")"} }

// usable drops a value that the hub cannot carry, so that one odd attribute shuts nobody out.
func usable(clean func(string) (string, error), text string) string {
	if cleaned, err := clean(strings.TrimSpace(text)); err == nil {
		return cleaned
	}
	return ""
}

// WithdrawExternalUser shuts out a user whom their directory no longer has.
func (r *Registry) WithdrawExternalUser(id string) error {
	return r.cfg.DB.Update(func(tx *store.Tx) error {
		user := UserByID(tx, id)
		if user == nil || user.Withdrawn {
			return nil
		}
		user.Withdrawn = true
		r.cfg.Audit.Record(tx, user.Entry(sourceActor(user.Source), "user.sync", "withdrawn=true"))
		return r.saveUser(tx, user)
	})
}

// ExternalSources names the directories that users have come from.
func (r *Registry) ExternalSources() (sources []string, err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		_, user := firstUser(usersBySourceKey.Scan(tx, "", ""))
		for user != nil {
			sources = append(sources, user.Source)
			// The digit zero sorts just after the slash, and so after all of this source's keys.
			_, user = firstUser(usersBySourceKey.Scan(tx, "", user.Source+"0"))
		}
		return nil
	})
	return sources, err
}

// ExternalUsers returns, by source, those of the users who come from a directory.
func (r *Registry) ExternalUsers(ids []string) (map[string][]*User, error) {
	bySource := map[string][]*User{}
	for some := range slices.Chunk(ids, 500) {
		err := r.cfg.DB.View(func(tx *store.Tx) error {
			for _, id := range some {
				if user := UserByID(tx, id); user != nil && user.SourceKey != "" {
					bySource[user.Source] = append(bySource[user.Source], user)
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return bySource, nil
}

// sameInDirectory reports whether two users agree in all that a directory would overwrite.
func sameInDirectory(a, b *User) bool {
	return a.Login == b.Login && a.Name == b.Name && a.Email == b.Email && a.Phone == b.Phone &&
		slices.Equal(a.Groups, b.Groups)
}
