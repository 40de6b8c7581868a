package soap

import (
	"cmp"
	"context"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
)

// defaultSecretOverlap is how long an application's old secret goes on working after a rotation.
const defaultSecretOverlap = "24h"

func (s *adminService) AddApp(ctx context.Context, r *admin.AddAppRequest) (*admin.AddAppResponse, error) {
	secret, err := s.Apps.Add(caller(ctx), r.ID, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	return &admin.AddAppResponse{AddAppResult: admin.AppSecret{ID: r.ID, Secret: secret}}, nil
}

func (s *adminService) GetApp(ctx context.Context, r *admin.GetAppRequest) (*admin.GetAppResponse, error) {
	app, err := s.Apps.Get(caller(ctx), r.ID)
	if err != nil {
		return nil, err
	}
	wire, err := s.wireApp(app)
	if err != nil {
		return nil, err
	}
	return &admin.GetAppResponse{GetAppResult: wire}, nil
}

func (s *adminService) ListApps(ctx context.Context, _ *admin.ListAppsRequest) (*admin.ListAppsResponse, error) {
	all, err := s.Apps.List(caller(ctx))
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
	app, err := s.Apps.Update(caller(ctx), r.ID, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	wire, err := s.wireApp(app)
	if err != nil {
		return nil, err
	}
	return &admin.UpdateAppResponse{UpdateAppResult: wire}, nil
}

func (s *adminService) DeleteApp(ctx context.Context, r *admin.DeleteAppRequest) (*admin.DeleteAppResponse, error) {
	if err := s.Apps.Delete(caller(ctx), r.ID); err != nil {
		return nil, err
	}
	return &admin.DeleteAppResponse{DeleteAppResult: true}, nil
}

func (s *adminService) RotateAppSecret(
	ctx context.Context, r *admin.RotateAppSecretRequest,
) (*admin.RotateAppSecretResponse, error) {
	overlap, err := setting.ParseLimit(cmp.Or(strings.TrimSpace(r.Overlap), defaultSecretOverlap))
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "overlap: %v", err)
	}
	secret, err := s.Apps.RotateSecret(caller(ctx), r.ID, overlap)
	if err != nil {
		return nil, err
	}
	return &admin.RotateAppSecretResponse{RotateAppSecretResult: admin.AppSecret{ID: r.ID, Secret: secret}}, nil
}

func (s *adminService) wireApp(app *apps.App) (admin.App, error) {
	settings, err := s.Apps.Settings(app)
	if err != nil {
		return admin.App{}, err
	}
	return admin.App{ID: app.ID, CreatedAt: app.CreatedAt, Setting: wireSettings(settings)}, nil
}
