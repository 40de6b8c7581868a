// Package doortest serves doors in tests, over the rules of a coretest.Hub.
package doortest

import (
	"net/http"
	"testing"

	"github.com/signhub/signhub/server/internal/door/soap"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/assets"
	"github.com/signhub/signhub/server/internal/door/portal"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// Site returns what the browser doors share.
func Site(h *coretest.Hub) browser.Site {
	return browser.NewSite(browser.Config{
		PublicURL: h.PublicURL, Identity: h.Identity, Sessions: h.Sessions, Policy: h.Policy,
		Cookies: h.Cookies, Tokens: h.Tokens, Replay: h.Replay, Audit: h.Audit, Now: h.Now, Logger: h.Logger,
	})
}

// Portal returns the door at which people sign in, with a launcher for the given protocols.
func Portal(h *coretest.Hub, protocols ...door.Door) door.Door {
	return portal.New(PortalConfig(h, protocols...))
}

// PortalConfig is for a test that changes something before it calls portal.New.
func PortalConfig(h *coretest.Hub, protocols ...door.Door) portal.Config {
	return portal.Config{
		Site: Site(h), Apps: h.Apps, Identity: h.Identity, Sessions: h.Sessions, Policy: h.Policy, Cookies: h.Cookies,
		SignIn: h.SignIn, Passwords: h.Passwords, OTP: h.OTP, CA: h.CA, Devices: h.Devices, Protocols: protocols,
	}
}

// Runtime returns what the SOAP services share.
func Runtime(h *coretest.Hub) soap.Runtime {
	return soap.Runtime{
		Limits:    h.Limits,
		PublicURL: h.PublicURL, Keys: h.Keys, Apps: h.Apps, Replay: h.Replay, Audit: h.Audit,
		Fresh: h.DB.Fresh, Now: h.Now, Logger: h.Logger,
	}
}

// AdminConfig returns what the Admin service needs. Its backup holds no key file, and it has no LocalToken.
func AdminConfig(h *coretest.Hub) soap.AdminConfig {
	return soap.AdminConfig{
		Runtime: Runtime(h), TLSCertificate: h.TLSCertificate, Backups: h.Backups, Doctor: h.Doctor,
		Policy: h.Policy, KeyAdmin: h.KeyAdmin, Locks: h.Locks, Identity: h.Identity,
		Directories: h.Directories, Sync: h.Sync, Buckets: h.Buckets, Sessions: h.Sessions,
		SignIn: h.SignIn, Passwords: h.Passwords, OTP: h.OTP, CA: h.CA, Devices: h.Devices,
		AdminTokens: h.AdminTokens,
	}
}

// Mount registers the doors' application settings, and returns their routes with the assets'. Call it once
// for a hub, before an application is given any of those settings.
func Mount(t testing.TB, h *coretest.Hub, doors ...door.Door) *http.ServeMux {
	t.Helper()
	require.NoError(t, door.RegisterSettings(h.Apps, doors))
	mux, err := door.Mux(door.Admin, append(doors, assets.New())...)
	require.NoError(t, err)
	return mux
}
