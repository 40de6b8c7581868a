package identity

import (
	"slices"

	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// AppList is a setting that names applications. Check it with NeedApps.
func AppList(name string, at *[]string) setting.Field {
	return setting.List(name, at, 1000, func(id string) (string, error) { return id, nil })
}

// NeedApps refuses an ID that no application has.
func NeedApps(tx *store.Tx, ids []string) error {
	for _, id := range ids {
		if _, err := needApp(tx, id); err != nil {
			return err
		}
	}
	return nil
}

// Unlist takes an application out of the lists, so that a later one of that ID inherits nothing.
func Unlist(id string, lists ...*[]string) {
	for _, list := range lists {
		*list = slices.DeleteFunc(*list, func(other string) bool { return other == id })
	}
}

func forgetCaller(tx *store.Tx, id string) {
	for app := range apps.Scan(tx, "", "") {
		Unlist(id, &app.ExchangeFrom, &app.TicketFrom)
		apps.Put(tx, app)
	}
}
