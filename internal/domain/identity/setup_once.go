package identity

import "github.com/signhub/signhub/store"

// A setUp says that the hub has had an administrator. No setup link is offered after that, or else deleting
// the administrators from the database would be a way to become one.
type setUp struct {
	Done bool `json:"done"`
}

const setUpKey = "set_up"

var setUps = store.Declare("set_up", func(*setUp) string { return setUpKey })

func markSetUp(tx *store.Tx) { setUps.Put(tx, &setUp{Done: true}) }

func hasHadAdministrator(tx *store.Tx) bool {
	return hasAdministrator(tx) || setUps.Get(tx, setUpKey) != nil
}
