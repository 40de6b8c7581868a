package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/identity"
)

func (s *adminService) AddGrant(ctx context.Context, r *admin.AddGrantRequest) (*admin.AddGrantResponse, error) {
	grant := identity.Grant{AppID: r.App, Subject: r.Subject, Account: r.Account, Roles: r.Role}
	// A directory's user can be given a grant before their first sign-in.
	if identity.NamesUser(r.Subject) {
		login, err := s.Directories.Adopt(ctx, caller(ctx), r.Subject)
		if err != nil {
			return nil, err
		}
		grant.Subject = login
	}
	added, err := s.Identity.AddGrant(caller(ctx), grant)
	if err != nil {
		return nil, err
	}
	return &admin.AddGrantResponse{AddGrantResult: wireGrant(added)}, nil
}

func (s *adminService) RemoveGrant(
	ctx context.Context, r *admin.RemoveGrantRequest,
) (*admin.RemoveGrantResponse, error) {
	if err := s.Identity.RemoveGrant(caller(ctx), r.Subject, r.App); err != nil {
		return nil, err
	}
	return &admin.RemoveGrantResponse{RemoveGrantResult: true}, nil
}

func (s *adminService) ListGrants(ctx context.Context, r *admin.ListGrantsRequest) (*admin.ListGrantsResponse, error) {
	page, err := s.Identity.Grants(caller(ctx), r.App, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.GrantPage{Grant: convertAll(page.Items, wireGrant), Next: page.Next}
	return &admin.ListGrantsResponse{ListGrantsResult: result}, nil
}

func (s *adminService) ListUserGrants(
	ctx context.Context, r *admin.ListUserGrantsRequest,
) (*admin.ListUserGrantsResponse, error) {
	grants, err := s.Identity.GrantsOf(caller(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	result := admin.GrantPage{Grant: convertAll(grants, wireGrant)}
	return &admin.ListUserGrantsResponse{ListUserGrantsResult: result}, nil
}

func wireGrant(grant identity.Grant) admin.Grant {
	return admin.Grant{Subject: grant.Subject, App: grant.AppID, Account: grant.Account, Role: grant.Roles}
}
