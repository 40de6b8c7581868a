// Package soap is the SOAP door: it turns the generated services' calls into calls on the rules.
package soap

import (
	"context"
	"io"
	"net/http"
	"time"

	"github.com/signhub/signhub/generated/device"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const adminRealm = "Signhub administrators"

// Config is what the door needs.
type Config struct {
	*hub.Hub
	Proxies      proxy.Trusted
	Certificates proxy.Certificates
	// LocalToken is the password of whoever can read the data folder.
	LocalToken string
	// Observe hears of each SOAP call.
	Observe func(operation, errorCode string, took time.Duration)
	Backup  func(io.Writer) error
}

// Register adds the POST routes of the services.
func Register(mux *http.ServeMux, cfg Config) {
	handle := func(name, realm string, service *soap.Service, authenticate func(*soap.Call) (context.Context, error)) {
		mux.Handle("POST /soap/"+name, &soap.Endpoint{
			Service: service, Realm: realm, Authenticate: authenticate, MapError: cfg.toFault, Observe: cfg.Observe,
			Signer: cfg.signer, Now: cfg.Now, Logger: cfg.Logger,
		})
	}
	handle("sso", "Signhub applications", sso.NewDispatcher(&ssoService{Hub: cfg.Hub}), cfg.authenticateApp)
	handle("directory", "Signhub applications", directory.NewDispatcher(&directoryService{Hub: cfg.Hub}), cfg.authenticateApp)
	handle("device", "", device.NewDispatcher(&deviceService{desk: cfg.Devices}), nil) // each operation carries its own proof
	handle("admin", adminRealm, admin.NewDispatcher(Admin(cfg.Hub)), cfg.authenticateAdmin)
	mux.Handle("POST /bulk/backup", cfg.bulk(cfg.sendBackup))
	mux.Handle("POST /bulk/audit", cfg.bulk(cfg.exportAudit))
	mux.Handle("POST /bulk/sync", cfg.bulk(cfg.runSync))
	mux.Handle("POST /bulk/import", cfg.bulk(cfg.importUsers))
}

// Admin returns the Admin service, for the actor in each call's context.
func Admin(hub *hub.Hub) admin.Service { return &adminService{Hub: hub} }

func (cfg Config) toFault(ctx context.Context, operation string, err error) soap.Fault {
	refusal := fault.From(err)
	// A node that is out of touch says so once, not for every poll.
	if refusal.Ours() && ctx.Err() == nil && cfg.DB.Fresh() == nil {
		cfg.Logger.ErrorContext(ctx, "a SOAP call failed", "operation", operation, "error", err)
	}
	return soap.NewFault(string(refusal.Code), xmltree.Writable(refusal.Text))
}

func mapped[From, To any](items []From, convert func(From) To) (all []To) {
	for _, item := range items {
		all = append(all, convert(item))
	}
	return all
}

// small narrows a count or a level for the wire.
func small(n int) int32 { return int32(min(n, 1<<31-1)) } //nolint:gosec // bounded, and never negative
