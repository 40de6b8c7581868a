package main

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/datadir"
)

const (
	adminPath   = "/soap/admin"
	callTimeout = time.Minute
)

var errWrongCertificate = errors.New("its certificate is not the one that the data folder names")

// A connection is the address of a hub and the credentials to manage it.
type connection struct {
	baseURL string
	dataDir string // It is empty with --url.
	client  *admin.Client
	// ownPassword is the administrator's, if they gave one. The hub may encrypt a backup under it.
	ownPassword string
}

// connect finds the hub and the credentials, once. It sends nothing, unless there is a one-time code to spend.
func (in *invocation) connect() error {
	if in.hub != nil {
		return nil
	}
	hub, err := findHub(&in.target)
	if err != nil {
		return err
	}
	in.hub = hub
	if in.target.Code != "" {
		return in.signIn()
	}
	return nil
}

func findHub(flags *targetFlags) (*connection, error) {
	hubURL, err := flags.remoteURL()
	if err != nil {
		return nil, err
	}
	if hubURL != "" {
		return connectRemote(hubURL, flags)
	}
	if flags.hasRemoteFlags() {
		return nil, errors.New("--admin, --admin-password-file, --admin-token-file, --code and --ca go with --url; " +
			"a data folder holds its own credential")
	}
	return connectLocal(flags.dataDir())
}

func newConnection(baseURL, user, password string, transport http.RoundTripper) *connection {
	baseURL = strings.TrimRight(baseURL, "/")
	service := &admin.Client{
		URL:        baseURL + adminPath,
		Username:   user,
		Password:   password,
		HTTPClient: &http.Client{Transport: transport, Timeout: callTimeout},
	}
	return &connection{baseURL: baseURL, client: service}
}

func connectLocal(dir string) (*connection, error) {
	access, err := datadir.Find(dir)
	if err != nil {
		return nil, err
	}
	hub := newConnection(access.URL, datadir.LocalUser, access.Token, pinnedTransport(access.Pin))
	hub.dataDir = dir
	return hub, nil
}

// pinnedTransport trusts one certificate, whatever its names: the listener's
// own address is seldom among them. It uses no proxy.
func pinnedTransport(pin string) *http.Transport {
	return &http.Transport{TLSClientConfig: &tls.Config{
		InsecureSkipVerify: true, //nolint:gosec // VerifyConnection makes a stricter check.
		VerifyConnection: func(state tls.ConnectionState) error {
			sum := sha256.Sum256(state.PeerCertificates[0].Raw)
			if hex.EncodeToString(sum[:]) != strings.TrimSpace(pin) {
				return errWrongCertificate
			}
			return nil
		},
	}}
}

func connectRemote(hubURL string, flags *targetFlags) (*connection, error) {
	base, err := parseHubURL(hubURL)
	if err != nil {
		return nil, err
	}
	token, err := adminToken(flags)
	if err != nil {
		return nil, err
	}
	login := flags.Admin
	if login == "" {
		login = os.Getenv("SIGNHUB_ADMIN")
	}
	if login == "" && token == "" {
		return nil, errors.New("--url needs an administrator: add --admin LOGIN, or set SIGNHUB_ADMIN or " + tokenVariable)
	}
	transport := &http.Transport{}
	if base.Scheme == "https" {
		transport.Proxy = http.ProxyFromEnvironment
	}
	if flags.CA != "" {
		roots, err := certfile.LoadPool(flags.CA)
		if err != nil {
			return nil, fmt.Errorf("--ca: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	}
	if token != "" {
		return newConnection(base.String(), admintoken.Login, token, transport), nil
	}
	password, err := adminPassword(login, flags.AdminPasswordFile)
	if err != nil {
		return nil, err
	}
	hub := newConnection(base.String(), login, password, transport)
	hub.ownPassword = password
	return hub, nil
}

// parseHubURL never quotes a URL that it refuses, since that may hold a password.
func parseHubURL(text string) (*url.URL, error) {
	text = strings.TrimRight(strings.TrimSpace(text), "/")
	base, err := url.Parse(strings.TrimSuffix(text, adminPath))
	if err != nil || base.Hostname() == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return nil, errors.New("--url must look like https://sso.example.com")
	}
	if base.User != nil || base.RawQuery != "" || base.ForceQuery || base.Fragment != "" {
		return nil, errors.New("--url cannot hold credentials, a query or a fragment; name the administrator with --admin")
	}
	if base.Scheme == "http" && !address.IsLoopback(base.Hostname()) {
		return nil, fmt.Errorf("plain http would expose the administrator's password on the way to %s; use https",
			base.Hostname())
	}
	return base, nil
}
