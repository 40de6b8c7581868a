package cert

import (
	"context"

	"github.com/signhub/signhub/internal/sys/seal"
)

// Reseal brings the key of each of the built-in CA's roots under the present key.
func (a *Authority) Reseal(ctx context.Context) error {
	return roots.Rewrite(ctx, a.cfg.DB, func(record *rootRecord) (changed bool) {
		for _, r := range record.all() {
			if seal.Reseal(a.cfg.Key, &r.SealedKey, string(r.DER)) {
				changed = true
			}
		}
		return changed
	})
}
