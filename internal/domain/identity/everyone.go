package identity

import "github.com/signhub/signhub/store"

// OpenToEveryone reports whether an application has a grant to everyone.
func OpenToEveryone(tx *store.Tx, appID string) bool {
	return grants.Get(tx, grantKey(appID, everyone)) != nil
}
