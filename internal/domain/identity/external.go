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
	Key, Login, Name, Email, Phone string
	Groups                         []string
	Disabled                       bool
}

var usersBySourceKey = users.Unique("source", func(u *User) string { return sourceKey(u.Source, u.SourceKey) })

func sourceKey(source, key string) string {
	if key == "" {
		return ""
	}
	return source + "/" + key
}

// SaveExternalUser adds or updates the user with the outsider's key. A name that a user of another
// source holds is a Conflict.
func (r *Registry) SaveExternalUser(source string, o ExternalUser) (user *User, err error) {
	err = r.cfg.DB.Update(func(tx *store.Tx) error {
		user, _, err = r.PutExternalUser(tx, source, o)
		return err
	})
	return user, err
}

// PutExternalUser is SaveOutsider within a transaction, and describes what it changed. If it refuses, it has written nothing.
func (r *Registry) PutExternalUser(tx *store.Tx, source string, o ExternalUser) (user *User, changes string, err error) {
	login, err := cleanLogin(o.Login)
	if err != nil || o.Key == "" {
		return nil, "", fault.New(fault.InvalidRequest, "the entry in %s lacks a key, or a usable login name: %v", source, err)
	}
	if user = usersBySourceKey.Get(tx, sourceKey(source, o.Key)); user == nil {
		user = r.newUser(source)
		user.SourceKey = o.Key
	}
	if holder := UserByLogin(tx, login); holder != nil && holder.ID != user.ID {
		if holder.Source != source {
			return nil, "", fault.New(fault.Conflict, "the name %q is that of a user from %s; rename one, or give %s a name_suffix", login, holder.Source, source)
		}
		// The directory has given the name to someone else. If the holder is still there, their next sign-in mends this.
		holder.Login, holder.Withdrawn = "~"+holder.ID, true
		if err := r.saveUser(tx, holder); err != nil {
			return nil, "", err
		}
	}
	before := *user
	user.Login, user.Name, user.Withdrawn = login, cmp.Or(usable(names.Clean, o.Name), login), o.Disabled
	user.Email, user.Phone, user.Groups = usable(cleanEmail, o.Email), usable(cleanPhone, o.Phone), nil
	for _, group := range slices.Compact(slices.Sorted(slices.Values(o.Groups))) {
		if group = usable(names.CleanIdentifier, group); group != "" {
			user.Groups = append(user.Groups, group)
		}
	}
	if reflect.DeepEqual(&before, user) {
		return user, "", nil
	}
	changes = setting.Describe(append(setting.Changed(before.Settings(), user.Settings()), setting.Value{Name: "withdrawn", Text: strconv.FormatBool(user.Withdrawn)}))
	r.cfg.Audit.Record(tx, user.Entry(actor.Actor{Login: "(" + source + ")"}, "user.sync", changes))
	return user, changes, r.saveUser(tx, user)
}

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
		r.cfg.Audit.Record(tx, user.Entry(actor.Actor{Login: "(" + user.Source + ")"}, "user.sync", "withdrawn=true"))
		return r.saveUser(tx, user)
	})
}

// ExternalSources names the directories that users have come from.
func (r *Registry) ExternalSources() (sources []string, err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		for after, found := "", true; found; {
			found = false
			for _, user := range usersBySourceKey.Scan(tx, "", after) {
				sources, found = append(sources, user.Source), true
				after = user.Source + "0" // follows the slash, and so all of this source's keys
				break
			}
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

// sameInDirectory reports whether a change has left alone what a directory would overwrite.
func sameInDirectory(a, b *User) bool {
	return a.Login == b.Login && a.Name == b.Name && a.Email == b.Email && a.Phone == b.Phone && slices.Equal(a.Groups, b.Groups)
}
