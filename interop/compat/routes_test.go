package compat

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const routesFile = "routes.txt"

// releasedPaths are those that the release's source gives to a ServeMux. A binary cannot list its routes, so
// each of these is asked for by each method at each address. One page stands for the catalog's operations.
var releasedPaths = strings.Fields(`
	/ /login /logout /enter /verify /text /certificate /heartbeat /account /account/credentials
	/device /device/challenge /auth/forward /auth/forward/failed
	/soap/sso /soap/admin /soap/directory /soap/device /inspection.wsil
	/catalog /catalog/ /catalog/sso /catalog/sso/ /catalog/sso/Login /catalog/admin /catalog/admin/
	/catalog/directory /catalog/directory/ /catalog/device /catalog/device/
	/saml/metadata /saml/start /saml/sso /saml/continue /saml/logout
	/.well-known/openid-configuration /oidc/keys /oidc/authorize /oidc/continue /oidc/token /oidc/userinfo /oidc/logout
	/cas/login /cas/continue /cas/serviceValidate /cas/p3/serviceValidate /cas/logout
	/keys/signing.pem /keys/ca.pem /keys/ca.crl /healthz /readyz /metrics
	/assets/signhub.css /assets/signhub.js /assets/device.js /assets/logo.svg
	/bulk/backup /bulk/audit /bulk/sync /bulk/import /setup
	/console /console/users /console/users/edit /console/groups /console/import /console/apps /console/apps/edit
	/console/apps/connect /console/devices /console/sessions /console/directories /console/sync /console/storage
	/console/policy /console/keys /console/audit /console/audit/export /console/progress
`)

func TestTheRoutesKeepTheirMethodsAndZones(t *testing.T) {
	t.Parallel()
	assertKept(t, routesFile, listRoutes(t, currentProgram(t).path))
}

// A zone is one of a hub's addresses.
type zone struct{ name, url string }

// listRoutes gives the status that a stranger gets at each address that serves a route. A route that
// appears at one more address, as the console would at the public one, has therefore changed its meaning.
func listRoutes(t *testing.T, binary string) list {
	zones := startZones(t, binary)
	entries := list{}
	for _, path := range releasedPaths {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			var answers []string
			for _, z := range zones {
				status := send(t, loopbackClient(), newRequest(t, method, z.url+path, "")).status
				if status != http.StatusNotFound && status != http.StatusMethodNotAllowed {
					answers = append(answers, fmt.Sprint(z.name, "=", status))
				}
			}
			if answers != nil {
				entries[method+" "+path] = strings.Join(answers, " ")
			}
		}
	}
	return entries
}

// startZones runs one hub that gives administrators their own address, and one that does not.
func startZones(t *testing.T, binary string) []zone {
	admin := freeAddress(t)
	mutual := freeAddress(t)
	split := newProgram(t, binary).serve(fmt.Sprintf(`
		admin.listen = %q
		mutual_tls.listen = %q
		sms.webhook_url = "http://%s"`, admin, mutual, brokenServer(t)))

	metrics := freeAddress(t)
	combined := newProgram(t, binary).serve(fmt.Sprintf("metrics.listen = %q", metrics))
	return []zone{
		{"public", split.url},
		{"admin", "http://" + admin},
		{"mutual_tls", "https://" + mutual},
		{"combined", combined.url},
		{"metrics", "http://" + metrics},
	}
}

// brokenServer returns an address for a gateway, directory or database that a hub needs only to know of.
func brokenServer(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			_ = conn.Close()
		}
	}()
	return listener.Addr().String()
}
