package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
)

func (s *adminService) StartSession(
	ctx context.Context, r *admin.StartSessionRequest,
) (*admin.StartSessionResponse, error) {
	offered, ok := ctx.Value(signInKey{}).(signInOffer)
	if !ok {
		return nil, fault.New(fault.InvalidRequest, "StartSession takes an administrator's own name and password")
	}
	offered.attempt.Code = r.OneTimeCode
	token, err := s.AdminTokens.SignIn(ctx, offered.attempt, s.Passwords.Proof(offered.login, offered.password))
	if fault.Is(err, fault.InvalidCredentials) {
		return nil, fault.New(fault.Unauthenticated, "the login name, the password or the one-time code is wrong")
	}
	if err != nil {
		return nil, err
	}
	return &admin.StartSessionResponse{StartSessionResult: token}, nil
}

func (s *adminService) CreateAdminToken(
	ctx context.Context, r *admin.CreateAdminTokenRequest,
) (*admin.CreateAdminTokenResponse, error) {
	life := admintoken.DefaultLife
	if r.Lifetime != "" {
		var err error
		if life, err = setting.ParseDuration(r.Lifetime); err != nil {
			return nil, fault.New(fault.InvalidRequest, "the token's lifetime: %v", err)
		}
	}
	roles := convertAll(r.Role, func(role string) actor.Role { return actor.Role(role) })
	made, secret, err := s.AdminTokens.Create(caller(ctx), r.Name, roles, life)
	if err != nil {
		return nil, err
	}
	return &admin.CreateAdminTokenResponse{
		CreateAdminTokenResult: admin.NewAdminToken{Token: wireAdminToken(made), Secret: secret},
	}, nil
}

func wireAdminToken(t *admintoken.Token) admin.AdminToken {
	wire := admin.AdminToken{
		ID:         t.ID,
		Name:       t.Name,
		Role:       convertAll(t.Roles, func(role actor.Role) string { return string(role) }),
		Maker:      t.Maker,
		CreatedAt:  t.CreatedAt,
		ExpiresAt:  t.ExpiresAt,
		LastUsedAt: t.LastUse.At,
	}
	if t.LastUse.IP.IsValid() {
		wire.LastUsedFrom = t.LastUse.IP.String()
	}
	return wire
}

func (s *adminService) ListAdminTokens(
	ctx context.Context, _ *admin.ListAdminTokensRequest,
) (*admin.ListAdminTokensResponse, error) {
	all, err := s.AdminTokens.List(caller(ctx))
	if err != nil {
		return nil, err
	}
	list := admin.AdminTokenList{Token: convertAll(all, wireAdminToken)}
	return &admin.ListAdminTokensResponse{ListAdminTokensResult: list}, nil
}

func (s *adminService) RevokeAdminToken(
	ctx context.Context, r *admin.RevokeAdminTokenRequest,
) (*admin.RevokeAdminTokenResponse, error) {
	if err := s.AdminTokens.Revoke(caller(ctx), r.ID); err != nil {
		return nil, err
	}
	return &admin.RevokeAdminTokenResponse{RevokeAdminTokenResult: true}, nil
}
