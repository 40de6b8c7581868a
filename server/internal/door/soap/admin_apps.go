package soap

import (
	"cmp"
	"context"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

func (s *adminService) AddApp(ctx context.Context, r *admin.AddAppRequest) (*admin.AddAppResponse, error) {
	secret, err := s.Apps.Add(by(ctx), r.ID, readSettings(r.Setting))
	return &admin.AddAppResponse{AddAppResult: admin.AppSecret{ID: r.ID, Secret: secret}}, err
}

func (s *adminService) GetApp(ctx context.Context, r *admin.GetAppRequest) (*admin.GetAppResponse, error) {
	app, err := s.Apps.Get(by(ctx), r.ID)
	if err != nil {
		return nil, err
	}
	wire, err := s.wireApp(app)
	return &admin.GetAppResponse{GetAppResult: wire}, err
}

func (s *adminService) ListApps(ctx context.Context, _ *admin.ListAppsRequest) (*admin.ListAppsResponse, error) {
	all, err := s.Apps.List(by(ctx))
	if err != nil {
		return nil, err
	}
	var list admin.AppList
	for _, app := range all {
		wire, err := s.wireApp(app)
		if err != nil {
			return nil, err
		}
		list.App = append(list.App, wire)
	}
	return &admin.ListAppsResponse{ListAppsResult: list}, nil
}

func (s *adminService) UpdateApp(ctx context.Context, r *admin.UpdateAppRequest) (*admin.UpdateAppResponse, error) {
	app, err := s.Apps.Update(by(ctx), r.ID, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	wire, err := s.wireApp(app)
	return &admin.UpdateAppResponse{UpdateAppResult: wire}, err
}

func (s *adminService) DeleteApp(ctx context.Context, r *admin.DeleteAppRequest) (*admin.DeleteAppResponse, error) {
	return &admin.DeleteAppResponse{DeleteAppResult: true}, s.Apps.Delete(by(ctx), r.ID)
}

func (s *adminService) AddGrant(ctx context.Context, r *admin.AddGrantRequest) (_ *admin.AddGrantResponse, err error) {
	if identity.NamesUser(r.Subject) {
		if r.Subject, err = s.Directories.Adopt(ctx, by(ctx), r.Subject); err != nil {
			return nil, err
		}
	}
	grant, err := s.Identity.AddGrant(by(ctx), identity.Grant{AppID: r.App, Subject: r.Subject, Account: r.Account, Roles: r.Role})
	return &admin.AddGrantResponse{AddGrantResult: wireGrant(grant)}, err
}

func (s *adminService) RemoveGrant(ctx context.Context, r *admin.RemoveGrantRequest) (*admin.RemoveGrantResponse, error) {
	return &admin.RemoveGrantResponse{RemoveGrantResult: true}, s.Identity.RemoveGrant(by(ctx), r.Subject, r.App)
}

func (s *adminService) ListGrants(ctx context.Context, r *admin.ListGrantsRequest) (*admin.ListGrantsResponse, error) {
	page, err := s.Identity.Grants(by(ctx), r.App, pageRequest(r.After, r.Limit))
	return &admin.ListGrantsResponse{ListGrantsResult: admin.GrantPage{Grant: mapped(page.Items, wireGrant), Next: page.Next}}, err
}

func (s *adminService) wireApp(app *apps.App) (admin.App, error) {
	settings, err := s.Apps.Settings(app)
	return admin.App{ID: app.ID, CreatedAt: app.CreatedAt, Setting: wireSettings(settings)}, err
}

func wireGrant(grant identity.Grant) admin.Grant {
	return admin.Grant{Subject: grant.Subject, App: grant.AppID, Account: grant.Account, Role: grant.Roles}
}

func (s *adminService) ListUserGrants(ctx context.Context, r *admin.ListUserGrantsRequest) (*admin.ListUserGrantsResponse, error) {
	grants, err := s.Identity.GrantsOf(by(ctx), r.Login)
	return &admin.ListUserGrantsResponse{ListUserGrantsResult: admin.GrantPage{Grant: mapped(grants, wireGrant)}}, err
}

func (s *adminService) RotateAppSecret(ctx context.Context, r *admin.RotateAppSecretRequest) (*admin.RotateAppSecretResponse, error) {
	overlap, err := setting.ParseLimit(cmp.Or(strings.TrimSpace(r.Overlap), "24h"))
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "overlap: %v", err)
	}
	secret, err := s.Apps.RotateSecret(by(ctx), r.ID, overlap)
	return &admin.RotateAppSecretResponse{RotateAppSecretResult: admin.AppSecret{ID: r.ID, Secret: secret}}, err
}
