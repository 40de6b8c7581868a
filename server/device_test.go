package server

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/server/internal/door/soap"
)

func TestADeviceTrustsOnlyTheHubOfItsKeyFile(t *testing.T) {
	options := testOptions(t, "")
	pair := certtest.New(t, certtest.ECDSA(t), nil)
	genuine := startHub(t, testOptions(t, fmt.Sprintf("[tls]\ncert_file = %q\nkey_file = %q", pair.CertFile, pair.KeyFile)))
	impostor := startHub(t, options)
	_, err := genuine.rules.Apps.Add(actor.Local(), "notes", nil)
	require.NoError(t, err)
	made, err := soap.AdminService(genuine.adminConfig()).CreateDeviceKeys(actor.Local().Into(t.Context()), &admin.CreateDeviceKeysRequest{App: []string{"notes"}})
	require.NoError(t, err)
	file := made.CreateDeviceKeysResult.Key[0].KeyFile
	dir := t.TempDir()
	_, err = client.EnrollDevice(t.Context(), []byte(strings.Replace(file, genuine.URL(), impostor.URL(), 1)), dir)
	require.ErrorContains(t, err, "does not hold the key")
	device, err := client.EnrollDevice(t.Context(), []byte("\uFEFF"+strings.ReplaceAll(file, "\n", "\r\n")), dir)
	require.NoError(t, err)
	_, err = device.Login(t.Context(), "notes")
	require.NoError(t, err)
}

func TestTheClientFollowsARotationOfTheKeyTowardsDevices(t *testing.T) {
	t.Parallel()
	h := startHub(t, testOptions(t, ""))
	h.addApp("notes")
	enroll := func() *client.Device {
		made, err := h.admin.CreateDeviceKeys(t.Context(), &admin.CreateDeviceKeysRequest{App: []string{"notes"}})
		require.NoError(t, err)
		device, err := client.EnrollDevice(t.Context(), []byte(made.CreateDeviceKeysResult.Key[0].KeyFile), t.TempDir())
		require.NoError(t, err)
		return device
	}
	var devices []*client.Device
	for range 3 {
		devices = append(devices, enroll())
		_, err := h.admin.RotateDeviceHubKey(t.Context(), &admin.RotateDeviceHubKeyRequest{})
		require.NoError(t, err)
	}
	for _, device := range devices {
		_, err := device.Login(t.Context(), "notes")
		require.NoError(t, err)
	}
	code, err := devices[0].LinkCode(t.Context())
	require.NoError(t, err)
	_, err = devices[1].Link(t.Context(), code)
	require.NoError(t, err)

	_, err = h.admin.RotateDeviceHubKey(t.Context(), &admin.RotateDeviceHubKeyRequest{DropOld: true})
	require.NoError(t, err)
	_, err = devices[0].Login(t.Context(), "notes")
	require.ErrorContains(t, err, "does not hold the key")
	_, err = devices[1].Login(t.Context(), "notes")
	require.ErrorContains(t, err, "enrol again")
	_, err = enroll().Login(t.Context(), "notes")
	require.NoError(t, err)
}
