package store

import (
	"fmt"
	"strconv"
)

const (
	metaBucket = "meta"
	formatKey  = "format"
)

// migrate brings the store to the current format. It runs in one transaction,
// so a failure leaves the old format whole.
func migrate(tx *Tx, migrations []func(*Tx) error) error {
	current := len(migrations) + 1
	if stamp := tx.get(metaBucket, formatKey); stamp != nil {
		found, err := strconv.Atoi(string(stamp))
		if err != nil || found < 1 {
			return fmt.Errorf("the store is damaged: its format version reads %q; restore a backup", stamp)
		}
		if found > current {
			const tooNew = "the store has format version %d, newer than this program's %d; run a newer signhub"
			return fmt.Errorf(tooNew, found, current)
		}
		for ; found < current; found++ {
			if err := tx.outcome(migrations[found-1](tx)); err != nil {
				return fmt.Errorf("migrating from format version %d: %w", found, err)
			}
		}
	}
	tx.set(metaBucket, formatKey, []byte(strconv.Itoa(current)))
	return nil
}
