package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/session"
)

func (s *adminService) ListSessions(
	ctx context.Context, r *admin.ListSessionsRequest,
) (*admin.ListSessionsResponse, error) {
	page, err := s.Sessions.List(caller(ctx), r.Login, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.SessionPage{Session: convertAll(page.Items, wireSession), Next: page.Next}
	return &admin.ListSessionsResponse{ListSessionsResult: result}, nil
}

func (s *adminService) EndSessions(
	ctx context.Context, r *admin.EndSessionsRequest,
) (*admin.EndSessionsResponse, error) {
	ended, err := s.Sessions.Revoke(caller(ctx), r.ID, r.Login)
	if err != nil {
		return nil, err
	}
	return &admin.EndSessionsResponse{EndSessionsResult: wireInt(ended)}, nil
}

func (s *adminService) EndAllSessions(
	ctx context.Context, _ *admin.EndAllSessionsRequest,
) (*admin.EndAllSessionsResponse, error) {
	ended, err := s.Sessions.RevokeEvery(caller(ctx))
	if err != nil {
		return nil, err
	}
	return &admin.EndAllSessionsResponse{EndAllSessionsResult: wireInt(ended)}, nil
}

func wireSession(s session.Summary) admin.Session {
	wire := admin.Session{
		ID:         s.ID.String(),
		Login:      s.Login,
		AuthMethod: s.Method,
		AuthLevel:  wireInt(s.Level),
		StartedAt:  s.StartedAt.Time(),
		LastSeenAt: s.LastSeen,
		ExpiresAt:  s.EndsBy,
		App:        s.Apps,
	}
	if s.IP.IsValid() {
		wire.IP = s.IP.String()
	}
	return wire
}
