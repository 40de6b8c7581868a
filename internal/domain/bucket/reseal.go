package bucket

import (
	"context"

	"github.com/signhub/signhub/internal/sys/seal"
)

// Reseal brings every bucket's secret under the present key.
func (s *Service) Reseal(ctx context.Context) error {
	return buckets.Rewrite(ctx, s.DB, func(b *Bucket) bool { return seal.Reseal(s.Key, &b.SealedSecret, b.Name) })
}
