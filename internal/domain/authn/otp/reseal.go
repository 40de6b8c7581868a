package otp

import (
	"context"

	"github.com/signhub/signhub/internal/sys/seal"
)

// Reseal brings every authenticator's seed under the present key.
func (s *Service) Reseal(ctx context.Context) error {
	return records.Rewrite(ctx, s.cfg.DB, func(f *factors) bool {
		seed := seal.Reseal(s.cfg.Key, &f.SealedSeed, f.UserID)
		pending := seal.Reseal(s.cfg.Key, &f.SealedPendingSeed, f.UserID)
		return seed || pending
	})
}
