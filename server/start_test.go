package server

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/datadir"
)

func TestCheckRefusesABadConfigurationAndWritesNothing(t *testing.T) {
	for toml, want := range map[string]string{
		"[admin]\nlisten = '127.0.0.1:http'":                                     "cannot listen at",
		"[admin]\nlisten = '127.0.0.1:0'\npublic_url = 'ftp://sso.example'":      "must look like",
		"[mutual_tls]\nlisten = '127.0.0.1:0'\npublic_url = 'https://a.test/?x'": "must look like",
		"[tls]\ncert_file = 'missing.pem'\nkey_file = 'missing.pem'":             "loading the [tls] certificate",
		"[[certificate_authority]]\nca_file = 'missing.pem'":                     "certificate_authority 1",
	} {
		options := testOptions(t, toml)
		assert.ErrorContains(t, Check(options), want, toml)
		assert.NoDirExists(t, options.DataDir, toml)
	}
}

func TestAHubThatWasMovedDoesNotStartEmpty(t *testing.T) {
	options := testOptions(t, "")
	storeFile := filepath.Join(options.DataDir, datadir.StoreFile)
	require.NoError(t, os.Mkdir(options.DataDir, 0o700))
	require.NoError(t, os.WriteFile(storeFile+datadir.MovedSuffix, nil, 0o600))
	_, err := Start(options)
	require.ErrorContains(t, err, "was moved to PostgreSQL")
	require.NoFileExists(t, storeFile)
}

func TestAMasterKeyThatOthersCanReadIsWarnedOf(t *testing.T) {
	const warning = "other users can read the master key"
	var log bytes.Buffer
	options := testOptions(t, "")
	options.Logger = slog.New(slog.NewTextHandler(&log, nil))
	require.NoError(t, startHub(t, options).Close())
	require.NotContains(t, log.String(), warning)

	require.NoError(t, os.Chmod(filepath.Join(options.DataDir, datadir.MasterKeyFile), 0o640))
	require.NoError(t, startHub(t, options).Close())
	require.Contains(t, log.String(), warning)
}
