package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/bucket"
)

func (s *adminService) SetBucket(ctx context.Context, r *admin.SetBucketRequest) (*admin.SetBucketResponse, error) {
	b, err := s.Buckets.Set(by(ctx), r.Name, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	return &admin.SetBucketResponse{SetBucketResult: wireBucket(b)}, nil
}

func (s *adminService) ListBuckets(ctx context.Context, _ *admin.ListBucketsRequest) (*admin.ListBucketsResponse, error) {
	all, err := s.Buckets.List(by(ctx))
	return &admin.ListBucketsResponse{ListBucketsResult: admin.BucketList{Bucket: mapped(all, wireBucket)}}, err
}

func (s *adminService) DeleteBucket(ctx context.Context, r *admin.DeleteBucketRequest) (*admin.DeleteBucketResponse, error) {
	return &admin.DeleteBucketResponse{DeleteBucketResult: true}, s.Buckets.Delete(by(ctx), r.Name)
}

func wireBucket(b *bucket.Bucket) admin.Bucket {
	return admin.Bucket{Name: b.Name, Setting: wireSettings(b.Settings())}
}
