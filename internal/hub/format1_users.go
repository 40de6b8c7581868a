package hub

import (
	"encoding/json"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// text returns a field that is a string, or "" if the record has no such field.
func (r *rawRecord) text(name string) (text string) {
	_ = json.Unmarshal((*r)[name], &text)
	return text
}

// indexLoginShapes fills the index by which a login's look-alikes are found. The other indexes are left alone.
func indexLoginShapes(tx *store.Tx) {
	users := store.Declare("users", func(user *rawRecord) string { return user.text("id") })
	shapes := func(user *rawRecord) []string { return identity.LoginShapes(user.text("login")) }
	users.Index("shape", shapes)
	var indexed []*rawRecord
	for user := range users.Scan(tx, "", "") {
		if shapes(user) != nil {
			// Only a record that is new gets all its index entries.
			users.Delete(tx, user.text("id"))
			indexed = append(indexed, user)
		}
	}
	users.PutAll(tx, indexed)
}

// markFormat1Credentials marks the users who have a certificate, an invitation or a device. Format 1 does not say
// who gave those, so a promotion must clear them.
func markFormat1Credentials(tx *store.Tx) {
	type mark struct {
		Login string `json:"login"`
		Means string `json:"means"`
	}
	type record struct {
		UserID string `json:"user"`
		Marks  []mark `json:"marks"`
	}
	unknown := []mark{{Login: "(whoever held a credential before the upgrade)", Means: "credential"}}
	noKey := func(*rawRecord) string { return "" } // These kinds are only read.
	users := store.Declare("users", noKey)
	marked := map[string]bool{}
	var records []*record
	for _, kind := range []string{"certificates", "invitations", "device_keys"} {
		for credential := range store.Declare(kind, noKey).Scan(tx, "", "") {
			id := credential.text("user")
			user := users.Get(tx, id)
			if user != nil && user.text("source") != identity.DeviceSource && !marked[id] {
				marked[id] = true
				records = append(records, &record{UserID: id, Marks: unknown})
			}
		}
	}
	store.Declare("marks", func(r *record) string { return r.UserID }).PutAll(tx, records)
}
