package soap

import (
	"cmp"
	"context"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

func (s *adminService) AddApp(ctx context.Context, r *admin.AddAppRequest) (*admin.AddAppResponse, error) {
	secret, err := s.Identity.AddApp(by(ctx), r.ID, readSettings(r.Setting))
	return &admin.AddAppResponse{AddAppResult: admin.AppSecret{ID: r.ID, Secret: secret}}, err
}

func (s *adminService) GetApp(ctx context.Context, r *admin.GetAppRequest) (*admin.GetAppResponse, error) {
	app, err := s.Identity.App(by(ctx), r.ID)
	return &admin.GetAppResponse{GetAppResult: wireApp(app)}, err
}

func (s *adminService) ListApps(ctx context.Context, _ *admin.ListAppsRequest) (*admin.ListAppsResponse, error) {
	apps, err := s.Identity.Apps(by(ctx))
	return &admin.ListAppsResponse{ListAppsResult: admin.AppList{App: mapped(apps, wireApp)}}, err
}

func (s *adminService) UpdateApp(ctx context.Context, r *admin.UpdateAppRequest) (*admin.UpdateAppResponse, error) {
	app, err := s.Identity.UpdateApp(by(ctx), r.ID, readSettings(r.Setting))
	return &admin.UpdateAppResponse{UpdateAppResult: wireApp(app)}, err
}

func (s *adminService) DeleteApp(ctx context.Context, r *admin.DeleteAppRequest) (*admin.DeleteAppResponse, error) {
	return &admin.DeleteAppResponse{DeleteAppResult: true}, s.Identity.DeleteApp(by(ctx), r.ID)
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

func wireApp(app *identity.App) admin.App {
	if app == nil {
		return admin.App{}
	}
	return admin.App{ID: app.ID, CreatedAt: app.CreatedAt, Setting: wireSettings(app.Settings())}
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
	secret, err := s.Identity.RotateSecret(by(ctx), r.ID, overlap)
	return &admin.RotateAppSecretResponse{RotateAppSecretResult: admin.AppSecret{ID: r.ID, Secret: secret}}, err
}
