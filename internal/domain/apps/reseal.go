package apps

import (
	"context"

	"github.com/signhub/signhub/internal/sys/seal"
)

// Reseal brings every application's secrets under the present key.
func (r *Registry) Reseal(ctx context.Context) error {
	return records.Rewrite(ctx, r.cfg.DB, func(app *App) bool {
		secret := seal.Reseal(r.cfg.SecretKey, &app.SealedSecret, app.ID)
		oldSecret := seal.Reseal(r.cfg.SecretKey, &app.SealedOldSecret, app.ID)
		return secret || oldSecret
	})
}
