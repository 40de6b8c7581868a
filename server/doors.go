package server

import (
	"slices"

	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/assets"
	"github.com/signhub/signhub/server/internal/door/cas"
	"github.com/signhub/signhub/server/internal/door/catalog"
	"github.com/signhub/signhub/server/internal/door/console"
	"github.com/signhub/signhub/server/internal/door/forwardauth"
	"github.com/signhub/signhub/server/internal/door/health"
	"github.com/signhub/signhub/server/internal/door/ldap"
	"github.com/signhub/signhub/server/internal/door/metrics"
	"github.com/signhub/signhub/server/internal/door/oidc"
	"github.com/signhub/signhub/server/internal/door/portal"
	"github.com/signhub/signhub/server/internal/door/publickeys"
	"github.com/signhub/signhub/server/internal/door/radius"
	"github.com/signhub/signhub/server/internal/door/saml"
	"github.com/signhub/signhub/server/internal/door/soap"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// openDoors returns the one table of the ways into the hub. Each is handed the services that it needs,
// and declares its own routes, zone and application settings.
func (h *Hub) openDoors() ([]door.Door, error) {
	rules := h.rules
	site := h.site()

	// These are the protocols that applications are registered for, in the order in which their settings are shown.
	protocols := []door.Door{
		soap.New(soap.Config{
			Runtime: h.soapRuntime(), Certificates: h.certificates,
			Identity: rules.Identity, Sessions: rules.Sessions, Buckets: rules.Buckets,
			SignIn: rules.SignIn, Passwords: rules.Passwords, OTP: rules.OTP, CA: rules.CA, Devices: rules.Devices,
		}),
		saml.New(saml.Config{
			Site: site, Apps: rules.Apps, Sessions: rules.Sessions, Keys: rules.Keys, Notices: h.notices,
		}),
		oidc.New(oidc.Config{
			Site: site, Apps: rules.Apps, Sessions: rules.Sessions, Keys: rules.Keys, Tokens: rules.Tokens, Notices: h.notices,
			Limits: rules.Limits,
		}),
		cas.New(cas.Config{
			Site: site, Apps: rules.Apps, Sessions: rules.Sessions, Tokens: rules.Tokens, Notices: h.notices,
		}),
		ldap.New(ldap.Config{
			Block: h.file.LDAPServer, Apps: rules.Apps, Identity: rules.Identity,
			SignIn: rules.SignIn, Passwords: rules.Passwords, Limits: rules.Limits, Logger: rules.Logger,
		}),
		radius.New(radius.Config{
			Listen: h.file.RADIUS.Listen, Apps: rules.Apps, SignIn: rules.SignIn, Passwords: rules.Passwords,
			Tokens: rules.Tokens, Limits: rules.Limits, Now: rules.Now, Logger: rules.Logger,
		}),
	}

	contracts, err := catalog.New(catalog.Config{
		PublicURL: h.URL(), AdminURL: h.adminURL, Certificates: h.certificates, Logger: rules.Logger,
	})
	if err != nil {
		return nil, err
	}
	others := []door.Door{
		soap.NewAdmin(h.adminConfig()),
		portal.New(portal.Config{
			Site: site, Certificates: h.certificates, Cookies: rules.Cookies, Policy: rules.Policy, Apps: rules.Apps,
			Identity: rules.Identity, Sessions: rules.Sessions, Protocols: protocols,
			SignIn: rules.SignIn, Passwords: rules.Passwords, OTP: rules.OTP, CA: rules.CA, Devices: rules.Devices,
		}),
		console.New(console.Config{
			Site: site, Admin: soap.AdminService(h.adminConfig()), SignIn: rules.SignIn, Policy: rules.Policy,
			Identity: rules.Identity, Audit: rules.Audit, Sync: rules.Sync, Backups: rules.Backups, Protocols: protocols,
		}),
		forwardauth.New(forwardauth.Config{
			Site: site, Apps: rules.Apps, Sessions: rules.Sessions, Cookies: rules.Cookies, Limits: rules.Limits,
		}),
		publickeys.New(publickeys.Config{Keys: rules.Keys, CA: rules.CA, Logger: rules.Logger}),
		health.New(rules.DB.Ready),
		assets.New(),
	}
	if h.file.Catalog == config.CatalogAdmin {
		contracts.Zone = door.Admin
	}
	if h.file.Catalog != config.CatalogOff {
		others = append(others, contracts)
	}
	if h.file.Metrics.Listen == "" {
		others = append(others, h.metrics.LocalDoor())
	}
	return slices.Concat(protocols, others), nil
}

func (h *Hub) soapRuntime() soap.Runtime {
	rules := h.rules
	return soap.Runtime{
		PublicURL: h.URL(), Keys: rules.Keys, Fresh: rules.DB.Fresh, Observe: h.metrics.ObserveSOAP,
		Apps: rules.Apps, Limits: rules.Limits, Replay: rules.Replay, Audit: rules.Audit,
		Now: rules.Now, Logger: rules.Logger,
	}
}

func (h *Hub) adminConfig() soap.AdminConfig {
	rules := h.rules
	return soap.AdminConfig{
		Runtime: h.soapRuntime(), Doctor: rules.Doctor, Locks: rules.Locks,
		Proxies: h.proxies, LocalToken: h.localToken, Backups: rules.Backups, TLSCertificate: h.certificate.leaf,
		Policy: rules.Policy, KeyAdmin: rules.KeyAdmin, Identity: rules.Identity,
		Directories: rules.Directories, Sync: rules.Sync, Buckets: rules.Buckets, Sessions: rules.Sessions,
		SignIn: rules.SignIn, Passwords: rules.Passwords, OTP: rules.OTP, CA: rules.CA, Devices: rules.Devices,
		AdminTokens: rules.AdminTokens,
	}
}

func (h *Hub) site() browser.Site {
	rules := h.rules
	cfg := browser.Config{
		PublicURL: h.URL(), Proxies: h.proxies, Identity: rules.Identity, Sessions: rules.Sessions, Policy: rules.Policy,
		Cookies: rules.Cookies, Tokens: rules.Tokens, Replay: rules.Replay, Now: rules.Now, Logger: rules.Logger,
		Audit: rules.Audit,
	}
	if h.file.Admin.Listen != "" {
		cfg.AdminURL = h.adminURL
	}
	return browser.NewSite(cfg)
}

func (h *Hub) newMetrics() *metrics.Metrics {
	rules := h.rules
	return metrics.New(metrics.Config{
		Sessions: rules.Sessions, SignIn: rules.SignIn, OTP: rules.OTP, Sync: rules.Sync, Directories: rules.Directories,
		Audit: rules.Audit, KeyAdmin: rules.KeyAdmin, Limits: rules.Limits,
		Ready: rules.DB.Ready, StoreFile: h.dataFile(datadir.StoreFile),
	})
}
