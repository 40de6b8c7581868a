package client_test

import (
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func validateWith(t *testing.T, config client.Config) error {
	config.AppID = "hr"
	c, err := client.New(config)
	if err == nil {
		_, err = c.Validate(t.Context(), "sign", origin)
	}
	return err
}

func TestSecretFile(t *testing.T) {
	transport := serve(func(w http.ResponseWriter, r *http.Request) {
		_, secret, _ := r.BasicAuth()
		assert.Equal(t, "ab", secret)
		sso.NewHandler(newHub()).ServeHTTP(w, r)
	})
	for _, text := range []string{"ab", "\uFEFFab \r\n", "\xff\xfea\x00b\x00\r\x00\n\x00"} {
		assert.NoError(t, validateWith(t, client.Config{HubURL: "https://hub.test", SecretFile: saved(t, text), Transport: transport}))
	}
}

func TestFileSettingsRefuse(t *testing.T) {
	for _, c := range []struct {
		cause  string
		config client.Config
	}{
		{"not both", client.Config{Secret: "x", SecretFile: "x"}},
		{"not both", client.Config{Secret: "x", CAFile: "x", Transport: newHub()}},
		{"no such file", client.Config{SecretFile: filepath.Join(t.TempDir(), "missing")}},
		{"no such file", client.Config{SecretFile: "hunter2"}},
		{"nothing else", client.Config{SecretFile: saved(t, "\n")}},
		{"nothing else", client.Config{SecretFile: saved(t, "Secret hunter2")}},
		{"not an X.509", client.Config{Secret: "x", CAFile: saved(t, "<html>")}},
	} {
		c.config.HubURL, c.config.AppID = "https://hub.test", "hr"
		_, err := client.New(c.config)
		require.ErrorContains(t, err, c.cause)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestCAFile(t *testing.T) {
	hub := httptest.NewUnstartedServer(sso.NewHandler(newHub()))
	hub.Config.ErrorLog = log.New(io.Discard, "", 0)
	hub.StartTLS()
	defer hub.Close()
	config := client.Config{HubURL: hub.URL, Secret: "secret"}
	assert.ErrorContains(t, validateWith(t, config), "certificate")
	config.CAFile = saved(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: hub.Certificate().Raw})))
	assert.NoError(t, validateWith(t, config))
}

func TestAHubUnderLocalhostIsReachedOnLoopback(t *testing.T) {
	hub := httptest.NewServer(sso.NewHandler(newHub()))
	defer hub.Close()
	assert.NoError(t, validateWith(t, client.Config{HubURL: strings.Replace(hub.URL, "127.0.0.1", "sso.localhost", 1), Secret: "secret"}))
}
