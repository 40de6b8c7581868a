package main

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/adapter/userfile"
)

// runInProcess runs a command line, which is split at spaces, and discards its output.
func runInProcess(t *testing.T, words string) error {
	t.Helper()
	var line commandLine
	parsed, err := parse(&line, strings.Fields(words))
	require.NoError(t, err)
	return parsed.Run(&invocation{ctx: t.Context(), target: line.Target, out: &printer{to: io.Discard}})
}

// inEmptyFolder leaves a command no hub to find.
func inEmptyFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("SIGNHUB_URL", "")
	t.Setenv("SIGNHUB_DATA", "")
}

func TestBadInputIsRefusedBeforeAHubIsNeeded(t *testing.T) {
	inEmptyFolder(t)
	for name, content := range map[string]string{"empty": "", "latin1": "caf\xe9", "junk": "junk", "huge": ""} {
		require.NoError(t, os.WriteFile(name, []byte(content), 0o600))
	}
	require.NoError(t, os.Truncate("huge", userfile.MaxBytes+1))

	for command, want := range map[string]string{
		"app add hr --saml-metadata empty":      "the file is empty",
		"app add hr --saml-metadata latin1":     "neither UTF-8 nor UTF-16",
		"app add hr --saml-metadata missing":    "--saml-metadata: open missing",
		"app add hr --cert junk":                "--cert junk",
		"app add hr --cert huge":                "limit of 1 MiB",
		"backup b --passphrase-file=":           "--passphrase-file is empty",
		"backup b --passphrase-file empty":      "--passphrase-file: the password is empty",
		"backup b --recipient=":                 "not an age public key",
		"backup .":                              "not a name for a file",
		"app set hr":                            "nothing to set",
		"user import .":                         "must be a file of up to 64 MiB",
		"user import huge":                      "must be a file of up to 64 MiB",
		"device-key create --app hr --out junk": "--out: open junk",
		"config check":                          "name one file",
		"config check junk --config junk":       "name one file",
		"compact --admin root":                  "folder of a stopped hub",
		"restore junk --admin root":             "folder of a stopped hub",
		"store move junk --admin root":          "folder of a stopped hub",
		"store move junk --data .":              "stat signhub.db",
	} {
		require.ErrorContains(t, runInProcess(t, command), want, command)
	}
}

func TestAFailedDeviceKeyLeavesNoFileBehind(t *testing.T) {
	inEmptyFolder(t)
	for _, command := range []string{
		"device-key create --app hr --out one.key",
		"device-key create --app hr --out batch --count 2",
	} {
		require.ErrorContains(t, runInProcess(t, command), "no hub is running", command)
	}
	left, err := os.ReadDir(".")
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestAnEmptyPassphraseVariableDoesNotMeanNoEncryption(t *testing.T) {
	inEmptyFolder(t)
	t.Setenv(passphraseVariable, "")
	require.ErrorContains(t, runInProcess(t, "backup b"), passphraseVariable+" is empty")
}

func TestASecretsFileMayEndItsLinesInAnyWay(t *testing.T) {
	inEmptyFolder(t)
	name := "secret"
	for _, end := range []string{"\n", "\r\n", "\r"} {
		require.NoError(t, os.WriteFile(name, []byte("first"+end+"second"+end), 0o600))
		passphrase, err := passphraseFlag{PassphraseFile: &name}.passphrase()
		require.NoError(t, err)
		require.Equal(t, "first", passphrase)
		token, err := adminToken(&targetFlags{AdminTokenFile: name})
		require.NoError(t, err)
		require.Equal(t, "first", token)
	}
}
