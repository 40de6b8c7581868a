package soap

import (
	"context"
	"crypto/x509"
	"io"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/proxy"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/setting"
)

// AdminConfig is what the Admin service needs. It manages every part of the hub, so that is most of the rules.
type AdminConfig struct {
	Runtime
	Proxies proxy.Trusted
	// LocalToken is the password of whoever can read the data folder.
	LocalToken string
	// Backup writes the store and the key files. Ask KeyAdmin first.
	Backup func(io.Writer) error
	// TLSCertificate returns the certificate that is being served, or nil.
	TLSCertificate func() *x509.Certificate

	Policy      *policy.Live
	Audit       *audit.Log
	KeyAdmin    *keyadmin.Service
	Apps        *apps.Registry
	Identity    *identity.Registry
	Directories *directory.Set
	Sync        *provision.Engine
	Buckets     *bucket.Service
	Sessions    *session.Cache
	SignIn      *authn.Service
	Passwords   *password.Service
	OTP         *otp.Service
	CA          *cert.Authority
	Devices     *device.Service
}

// NewAdmin returns the door for administrators' programs.
func NewAdmin(cfg AdminConfig) door.Door {
	calls := admin.NewDispatcher(AdminService(cfg))
	return door.Door{
		Name:            "admin",
		Zone:            door.Admin,
		ServesWhenStale: true,
		Routes: door.Routes{
			"POST /soap/admin":  cfg.endpoint(calls, adminRealm, cfg.authenticateAdmin),
			"POST /bulk/backup": cfg.bulk(cfg.sendBackup).ServeHTTP,
			"POST /bulk/audit":  cfg.bulk(cfg.exportAudit).ServeHTTP,
			"POST /bulk/sync":   cfg.bulk(cfg.runSync).ServeHTTP,
			"POST /bulk/import": cfg.bulk(cfg.importUsers).ServeHTTP,
		},
	}
}

// AdminService returns the Admin service for the console. It acts for the actor in each call's context.
func AdminService(cfg AdminConfig) admin.Service { return &adminService{AdminConfig: cfg} }

// adminService checks no role itself, because the rules do. The runtime drops a response that comes with an error.
type adminService struct {
	admin.UnimplementedService
	AdminConfig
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
