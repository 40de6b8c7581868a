package identity

import (
	"fmt"
	"math"

	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/store"
)

// usersByHashCost has the dearest hash first. It leaves out those of the default cost, which are all that
// an earlier release made.
var usersByHashCost = users.Index("hash_cost", func(u *User) []string {
	work := passhash.CostOf(u.Password.Hash).Work()
	if work <= passhash.DefaultCost().Work() {
		return nil
	}
	return []string{fmt.Sprintf("%016x", math.MaxUint64-work)}
})

// DearestHashCost returns the highest cost of any user's hash, or zero if none is above the default.
func DearestHashCost(tx *store.Tx) passhash.Cost {
	for _, user := range usersByHashCost.Scan(tx, "", "") {
		return passhash.CostOf(user.Password.Hash)
	}
	return passhash.Cost{}
}
