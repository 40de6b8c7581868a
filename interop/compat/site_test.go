package compat

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
)

const (
	// publicURL is the fixture hub's name for itself. Nothing connects to it: a browser goes to the local address.
	publicURL = "https://hub.example.org"
	// appsAddress is in the stored logout notices, so a test must listen there before it starts a hub.
	// The port is below those that the system hands out.
	appsAddress = "127.0.0.1:28471"
	appsURL     = "http://" + appsAddress
)

// facts are what the release handed out, or was told, while it wrote a fixture. Their keys guard nothing.
type facts struct {
	// At is when the last record was made.
	At time.Time
	// Views has the JSON that each command printed, and AppRows the table of `app show`.
	Views   map[string]any
	AppRows map[string][]string
	// Published has the body of each path that publishes keys.
	Published map[string]string

	Secrets     map[string]string
	OldHRSecret string
	SetupToken  string

	UserID                             string
	LiveSign, EndedSign, ExchangedSign string
	EndedKey, FeedCursor               string
	Cookies                            map[string]string
	Ticket, CASTicket, OIDCCode        string
	Tokens                             tokens
	SpentRefreshToken                  string
	AnsweredSAMLRequest                string

	Seed, SpentCode                    string
	RecoveryCodes                      []string
	UserCert, RevokedCert, GatewayCert keyPair
	Invitation                         string

	Device, SecondDevice, BlockedDevice enrolledDevice
	DeviceHubKey                        []byte
	UnusedSerial, LinkCode              string
}

type keyPair struct{ Certificate, Key string }

func (k keyPair) load(t *testing.T) tls.Certificate {
	pair, err := tls.X509KeyPair([]byte(k.Certificate), []byte(k.Key))
	require.NoError(t, err)
	return pair
}

// A site is the fixture's hub, seen from outside: the release while it writes, or this tree's while it reads.
type site struct {
	program
	*facts
	localURL                                  string
	mutualAddress, ldapAddress, radiusAddress string
}

func newSite(p program, known *facts) site {
	return site{
		program:       p,
		facts:         known,
		mutualAddress: freeAddress(p.t),
		ldapAddress:   freeAddress(p.t),
		radiusAddress: freeAddress(p.t),
	}
}

// config has a job that pulls from the table staff and one that pushes to hr_users, both in the given database.
func (s site) config(databaseURL string) string {
	return fmt.Sprintf(`
		public_url = %q
		mutual_tls.listen = %q
		radius.listen = %q
		ldap_server = { listen = %q, base_dn = "dc=hub" }

		[[sync]]
		name = "in"
		direction = "pull"
		kind = "sql"
		database_url = %[5]q
		query = "SELECT id, login, name FROM staff"

		[[sync]]
		name = "out"
		direction = "push"
		kind = "sql"
		app = "hr"
		database_url = %[5]q
		table = "hr_users"
		mapping = { account = "account", name = "name", active = "enabled" }`,
		publicURL, s.mutualAddress, s.radiusAddress, s.ldapAddress, databaseURL)
}

// app returns an application's client of the SSO service.
func (s site) app(id string) *sso.Client {
	return &sso.Client{URL: s.localURL + "/soap/sso", Username: id, Password: s.Secrets[id]}
}

func (s site) login(app, login, secret, code string) (sso.IssuedSign, error) {
	request := &sso.LoginRequest{UserLoginName: login, Password: secret, OneTimeCode: code}
	response, err := s.app(app).Login(s.t.Context(), request)
	if err != nil {
		return sso.IssuedSign{}, err
	}
	return response.LoginResult, nil
}

func (s site) mustLogin(app, login, code string) sso.IssuedSign {
	s.t.Helper()
	issued, err := s.login(app, login, password, code)
	require.NoError(s.t, err)
	return issued
}

// An inbox plays every application's logout address.
type inbox struct {
	mu     sync.Mutex
	bodies map[string][]string
}

// openInbox answers every notice with the given status. It waits if another run of these tests has the port.
func openInbox(t *testing.T, status int) *inbox {
	var listener net.Listener
	require.Eventually(t, func() bool {
		var err error
		listener, err = net.Listen("tcp", appsAddress)
		return err == nil
	}, patience, 100*time.Millisecond, "%s is in use", appsAddress)

	in := &inbox{bodies: map[string][]string{}}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		in.mu.Lock()
		defer in.mu.Unlock()
		in.bodies[r.URL.Path] = append(in.bodies[r.URL.Path], string(body))
		w.WriteHeader(status)
	})}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return in
}

// await returns the body of the nth notice to a path, counting from one.
func (in *inbox) await(t *testing.T, path string, n int) string {
	t.Helper()
	received := func() []string {
		in.mu.Lock()
		defer in.mu.Unlock()
		return in.bodies[path]
	}
	require.Eventually(t, func() bool { return len(received()) >= n }, patience, 10*time.Millisecond, path)
	return received()[n-1]
}

func formField(t *testing.T, encoded, name string) string {
	t.Helper()
	form, err := url.ParseQuery(encoded)
	require.NoError(t, err)
	require.NotEmpty(t, form.Get(name), "%s is missing from %s", name, encoded)
	return form.Get(name)
}
