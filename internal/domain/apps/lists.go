package apps

import (
	"slices"

	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

const maxListed = 1000

// ListField is a setting that names applications. The caller must check its values with RequireAll.
func ListField(name string, at *[]string) setting.Field {
	return setting.List(name, at, maxListed, func(id string) (string, error) { return id, nil })
}

// RequireAll refuses an ID that no application has.
func RequireAll(tx *store.Tx, ids []string) error {
	for _, id := range ids {
		if _, err := Require(tx, id); err != nil {
			return err
		}
	}
	return nil
}

// Unlist takes a deleted application out of the lists, so that a later one with that ID inherits nothing.
func Unlist(id string, lists ...*[]string) {
	for _, list := range lists {
		*list = slices.DeleteFunc(*list, func(other string) bool { return other == id })
	}
}
