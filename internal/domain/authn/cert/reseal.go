package cert

import (
	"context"

	"github.com/signhub/signhub/internal/sys/seal"
)

// Reseal brings the built-in CA's key under the present key.
func (a *Authority) Reseal(ctx context.Context) error {
	return roots.Rewrite(ctx, a.cfg.DB, func(root *rootRecord) bool {
		return seal.Reseal(a.cfg.Key, &root.SealedKey, string(root.DER))
	})
}
