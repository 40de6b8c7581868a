package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/hub"
)

// adminService checks no role itself: the rules do. The runtime drops a response that comes with an error.
type adminService struct {
	admin.UnimplementedService
	*hub.Hub
}

func (s *adminService) GetPolicy(ctx context.Context, _ *admin.GetPolicyRequest) (*admin.GetPolicyResponse, error) {
	entries, err := s.Policy.List(by(ctx))
	return &admin.GetPolicyResponse{GetPolicyResult: wirePolicy(entries)}, err
}

func (s *adminService) SetPolicy(ctx context.Context, r *admin.SetPolicyRequest) (*admin.SetPolicyResponse, error) {
	if err := s.Policy.Set(by(ctx), readSettings(r.Setting)); err != nil {
		return nil, err
	}
	entries, err := s.Policy.List(by(ctx))
	return &admin.SetPolicyResponse{SetPolicyResult: wirePolicy(entries)}, err
}

func (s *adminService) ListSessions(ctx context.Context, r *admin.ListSessionsRequest) (*admin.ListSessionsResponse, error) {
	page, err := s.Sessions.List(by(ctx), r.Login, pageRequest(r.After, r.Limit))
	return &admin.ListSessionsResponse{ListSessionsResult: admin.SessionPage{Session: mapped(page.Items, wireSession), Next: page.Next}}, err
}

func (s *adminService) EndSessions(ctx context.Context, r *admin.EndSessionsRequest) (*admin.EndSessionsResponse, error) {
	ended, err := s.Sessions.Revoke(by(ctx), r.ID, r.Login)
	return &admin.EndSessionsResponse{EndSessionsResult: small(ended)}, err
}

func wirePolicy(entries []policy.Entry) admin.PolicyList {
	return admin.PolicyList{Entry: mapped(entries, func(e policy.Entry) admin.PolicyEntry { return admin.PolicyEntry(e) })}
}

func wireSession(s session.Summary) admin.Session {
	wire := admin.Session{
		ID: s.ID.String(), Login: s.Login, AuthMethod: s.Method, AuthLevel: small(s.Level),
		StartedAt: s.StartedAt.Time(), LastSeenAt: s.LastSeen, ExpiresAt: s.EndsBy, App: s.Apps,
	}
	if s.IP.IsValid() {
		wire.IP = s.IP.String()
	}
	return wire
}

func readSettings(settings []admin.Setting) []setting.Value {
	return mapped(settings, func(s admin.Setting) setting.Value { return setting.Value{Name: s.Name, Text: s.Value} })
}

func wireSettings(values []setting.Value) []admin.Setting {
	return mapped(values, func(v setting.Value) admin.Setting { return admin.Setting{Name: v.Name, Value: v.Text} })
}

func pageRequest(after string, limit int32) paging.Request {
	return paging.Request{After: after, Limit: int(limit)}
}
