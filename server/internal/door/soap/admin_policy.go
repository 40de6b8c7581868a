package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/policy"
)

func (s *adminService) GetPolicy(ctx context.Context, _ *admin.GetPolicyRequest) (*admin.GetPolicyResponse, error) {
	entries, err := s.Policy.List(caller(ctx))
	if err != nil {
		return nil, err
	}
	return &admin.GetPolicyResponse{GetPolicyResult: wirePolicy(entries)}, nil
}

func (s *adminService) SetPolicy(ctx context.Context, r *admin.SetPolicyRequest) (*admin.SetPolicyResponse, error) {
	if err := s.Policy.Set(caller(ctx), readSettings(r.Setting)); err != nil {
		return nil, err
	}
	entries, err := s.Policy.List(caller(ctx))
	if err != nil {
		return nil, err
	}
	return &admin.SetPolicyResponse{SetPolicyResult: wirePolicy(entries)}, nil
}

func wirePolicy(entries []policy.Entry) admin.PolicyList {
	wireEntry := func(e policy.Entry) admin.PolicyEntry { return admin.PolicyEntry(e) }
	return admin.PolicyList{Entry: convertAll(entries, wireEntry)}
}
