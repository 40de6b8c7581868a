package server

import (
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/door"
)

const secret = coretest.Password

type testHub struct {
	*Hub
	t     *testing.T
	clock *coretest.Clock
	admin *admin.Client
}

func testOptions(t *testing.T, toml string) Options {
	dir := t.TempDir()
	path := filepath.Join(dir, "signhub.toml")
	require.NoError(t, os.WriteFile(path, []byte(toml), 0o600))
	return Options{
		DataDir: filepath.Join(dir, "data"), Listen: "127.0.0.1:0", ConfigFile: path,
		Logger: slog.New(slog.NewTextHandler(t.Output(), nil)),
	}
}

func startHub(t *testing.T, options Options) *testHub {
	t.Helper()
	clock := coretest.NewClock()
	options.Now = clock.Now
	hub, err := Start(options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, hub.Close()) })
	access, err := datadir.Find(options.DataDir)
	require.NoError(t, err)
	return &testHub{hub, t, clock, &admin.Client{URL: access.URL + "/soap/admin", Username: datadir.LocalUser, Password: access.Token}}
}

func wireSettings(pairs []string) (settings []admin.Setting) {
	for _, value := range coretest.Settings(pairs...) {
		settings = append(settings, admin.Setting{Name: value.Name, Value: value.Text})
	}
	return settings
}

// addApp registers an application that everyone may enter.
func (h *testHub) addApp(id string, settings ...string) *sso.Client {
	h.t.Helper()
	added, err := h.admin.AddApp(h.t.Context(), &admin.AddAppRequest{ID: id, Setting: wireSettings(settings)})
	require.NoError(h.t, err)
	_, err = h.admin.AddGrant(h.t.Context(), &admin.AddGrantRequest{Subject: "everyone", App: id})
	require.NoError(h.t, err)
	return &sso.Client{URL: h.URL() + "/soap/sso", Username: id, Password: added.AddAppResult.Secret}
}

func (h *testHub) addUser(login, name string) {
	h.t.Helper()
	_, err := h.admin.AddUser(h.t.Context(), &admin.AddUserRequest{Login: login, Name: name, Password: secret})
	require.NoError(h.t, err)
}

// faultCode returns the ErrorCode of a call's error, whichever service it came from.
func faultCode(_ any, err error) string {
	if fault, ok := errors.AsType[*sso.HubFault](err); ok {
		return fault.ErrorCode
	}
	if fault, ok := errors.AsType[*admin.HubFault](err); ok {
		return fault.ErrorCode
	}
	if err != nil {
		return err.Error()
	}
	return ""
}

// routes serves the hub's doors without a listener, for a test that must choose the caller's address.
func (h *testHub) routes() (http.Handler, error) {
	doors, err := h.openDoors()
	if err != nil {
		return nil, err
	}
	return door.Mux(door.Admin, doors...)
}
