package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/bucket"
)

func (s *adminService) SetBucket(ctx context.Context, r *admin.SetBucketRequest) (*admin.SetBucketResponse, error) {
	b, err := s.Buckets.Set(caller(ctx), r.Name, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	return &admin.SetBucketResponse{SetBucketResult: wireBucket(b)}, nil
}

func (s *adminService) ListBuckets(
	ctx context.Context, _ *admin.ListBucketsRequest,
) (*admin.ListBucketsResponse, error) {
	all, err := s.Buckets.List(caller(ctx))
	if err != nil {
		return nil, err
	}
	result := admin.BucketList{Bucket: convertAll(all, wireBucket)}
	return &admin.ListBucketsResponse{ListBucketsResult: result}, nil
}

func (s *adminService) DeleteBucket(
	ctx context.Context, r *admin.DeleteBucketRequest,
) (*admin.DeleteBucketResponse, error) {
	if err := s.Buckets.Delete(caller(ctx), r.Name); err != nil {
		return nil, err
	}
	return &admin.DeleteBucketResponse{DeleteBucketResult: true}, nil
}

func wireBucket(b *bucket.Bucket) admin.Bucket {
	return admin.Bucket{Name: b.Name, Setting: wireSettings(b.Settings())}
}
