package soap

import (
	"context"
	"crypto/x509"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/domain/lockadmin"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

// AdminConfig is what the Admin service needs. It manages every part of the hub, so that is most of the rules.
type AdminConfig struct {
	Runtime
	Proxies proxy.Trusted
	// LocalToken is the password of whoever can read the data folder.
	LocalToken string
	// TLSCertificate returns the certificate that is being served, or nil.
	TLSCertificate func() *x509.Certificate

	Backups     *backups.Service
	Doctor      doctor.Doctor
	Policy      *policy.Live
	KeyAdmin    *keyadmin.Service
	Locks       *lockadmin.Service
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
	AdminTokens *admintoken.Service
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
			"POST /bulk/backup": cfg.bulk(cfg.sendBackup),
			"POST /bulk/audit":  cfg.bulk(cfg.exportAudit),
			"POST /bulk/sync":   cfg.bulk(cfg.runSync),
			"POST /bulk/import": cfg.bulk(cfg.importUsers),
		},
	}
}

// AdminService returns the Admin service for the console. It acts for the actor in each call's context.
func AdminService(cfg AdminConfig) admin.Service { return &adminService{AdminConfig: cfg} }

// adminService checks no role itself, because the rules do. Each method hands them the caller.
type adminService struct {
	admin.UnimplementedService
	AdminConfig
}

// caller returns the actor that authenticateAdmin or the console has put into the context.
func caller(ctx context.Context) actor.Actor { return actor.From(ctx) }
