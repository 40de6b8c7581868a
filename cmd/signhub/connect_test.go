package main

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func TestAHubURLMustBeHTTPSOrLoopbackWithNoCredentials(t *testing.T) {
	for address, want := range map[string]string{
		"https://sso.example.com/":           "https://sso.example.com",
		"https://example.com/hub/soap/admin": "https://example.com/hub",
		"http://127.0.0.1:8080":              "http://127.0.0.1:8080",
		"http://[::1]:8080":                  "http://[::1]:8080",
		"http://LocalHost":                   "http://LocalHost",
	} {
		base, err := parseHubURL(address)
		require.NoError(t, err, address)
		require.Equal(t, want, base.String())
	}
	for address, want := range map[string]string{
		"http://sso.example.com":           "use https",
		"HTTP://192.0.2.1":                 "use https",
		"http://127.0.0.1.example.com":     "use https",
		"http://localhost.example.com":     "use https",
		"https://root:hunter2@example.com": "cannot hold credentials",
		"https://example.com/?wsdl":        "a query",
		"sso.example.com:8080":             "must look like",
		"ftp://root:hunter2@example.com":   "must look like",
	} {
		_, err := parseHubURL(address)
		require.ErrorContains(t, err, want, address)
		require.NotContains(t, err.Error(), "hunter2")
	}
}

func TestOnlyThePinnedOrNamedCertificateIsTrusted(t *testing.T) {
	hub := hubtest.Start(t)
	hub.AddUser("root", "Root", "root password")
	hub.Run("user", "roles", "root", "auditor")
	backend, err := url.Parse(hub.URL)
	require.NoError(t, err)
	front := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(backend))
	front.Config.ErrorLog = log.New(io.Discard, "", 0)
	front.StartTLS()
	defer front.Close()
	listApps := func(target targetFlags) error {
		_, err := call(&invocation{ctx: t.Context(), target: target}, (*admin.Client).ListApps, nil)
		return err
	}

	t.Run("a data folder's pin", func(t *testing.T) {
		access, err := datadir.Find(hub.Dir)
		require.NoError(t, err)
		withPin := func(pin string) error {
			dir := t.TempDir()
			withdraw, err := datadir.Publish(dir, datadir.Access{URL: front.URL, Token: access.Token, Pin: pin})
			require.NoError(t, err)
			defer func() { require.NoError(t, withdraw()) }()
			return listApps(targetFlags{Data: &dir})
		}
		sum := sha256.Sum256(front.Certificate().Raw)
		require.NoError(t, withPin(hex.EncodeToString(sum[:])))
		require.ErrorIs(t, withPin(strings.Repeat("0", 64)), errWrongCertificate)
		require.ErrorIs(t, withPin(""), errWrongCertificate)
	})

	t.Run("--ca", func(t *testing.T) {
		t.Setenv("SIGNHUB_ADMIN_PASSWORD", "root password")
		target := targetFlags{URL: &front.URL, Admin: "root"}
		require.ErrorContains(t, listApps(target), "--ca FILE")
		target.CA = filepath.Join(t.TempDir(), "ca.pem")
		for content, want := range map[string]string{
			"junk":                             "not an X.509 certificate",
			strings.Repeat("x", maxTextFile+1): "limit of 1 MiB",
		} {
			require.NoError(t, os.WriteFile(target.CA, []byte(content), 0o600))
			require.ErrorContains(t, listApps(target), want)
		}
		certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})
		require.NoError(t, os.WriteFile(target.CA, append([]byte("\ufeff"), certificate...), 0o600))
		require.NoError(t, listApps(target))
	})
}

func TestListsFollowPaging(t *testing.T) {
	hub := hubtest.Start(t)
	hub.AddApp("hr")
	local, err := connectLocal(hub.Dir)
	require.NoError(t, err)
	var adding errgroup.Group
	adding.SetLimit(16)
	for i := range pageSize + 1 {
		adding.Go(func() error {
			login := fmt.Sprintf("user%04d", i)
			if _, err := local.client.AddUser(t.Context(), &admin.AddUserRequest{Login: login, Name: "U"}); err != nil {
				return err
			}
			_, err := local.client.AddGrant(t.Context(), &admin.AddGrantRequest{Subject: login, App: "hr"})
			return err
		})
	}
	require.NoError(t, adding.Wait())
	for _, noun := range []string{"user", "grant"} {
		var records []any
		require.NoError(t, json.Unmarshal([]byte(hub.Run(noun, "list", "--json")), &records))
		require.Equal(t, pageSize+1, len(records), noun)
	}
}

func TestAListThatRepeatsAPageIsRefused(t *testing.T) {
	_, err := allPages(func(string) ([]int, string, error) { return nil, "stuck", nil })
	require.ErrorContains(t, err, "same page twice")
}
