package server

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const ageIntro = "age-encryption.org/v1\n"

// runCommand runs the binary with no data folder of its own, and returns all that it printed.
func runCommand(t *testing.T, env []string, args ...string) (string, error) {
	command := exec.CommandContext(t.Context(), hubtest.Binary(t), args...)
	command.Env = append(os.Environ(), env...)
	output, err := command.CombinedOutput()
	return string(output), err
}

func startWithChief(t *testing.T, serveArgs ...string) *hubtest.Hub {
	hub := hubtest.Start(t, serveArgs...)
	hub.RunWithStdin(secret+"\n", "user", "recover", "chief", "--password-stdin")
	return hub
}

func backUpRemotely(t *testing.T, hub *hubtest.Hub, flags ...string) (file, output string) {
	file = filepath.Join(t.TempDir(), "hub.backup")
	args := append([]string{"backup", file, "--url", hub.URL, "--admin", "chief"}, flags...)
	output, err := runCommand(t, []string{"SIGNHUB_ADMIN_PASSWORD=" + secret}, args...)
	require.NoError(t, err, output)
	content, err := os.ReadFile(file)
	require.NoError(t, err)
	require.True(t, bytes.HasPrefix(content, []byte(ageIntro)))
	return file, output
}

func TestARemoteBackupIsEncryptedUnderTheAdministratorsPassword(t *testing.T) {
	t.Parallel()
	hub := startWithChief(t)
	file, output := backUpRemotely(t, hub)
	assert.Contains(t, output, "administrator's present password")

	dir := filepath.Join(t.TempDir(), "new")
	for variable, want := range map[string]string{"": "--passphrase-file", "another one": "the passphrase is wrong"} {
		output, err := runCommand(t, []string{"SIGNHUB_BACKUP_PASSPHRASE=" + variable}, "restore", file, "--data", dir)
		require.Error(t, err)
		assert.Contains(t, output, want)
		assert.NoDirExists(t, dir)
	}
	output, err := runCommand(t, []string{"SIGNHUB_BACKUP_PASSPHRASE=" + secret}, "restore", file, "--data", dir)
	require.NoError(t, err, output)
	assert.FileExists(t, filepath.Join(dir, "master.key"))
}

func TestABackupUnderAPassphraseFileRestores(t *testing.T) {
	t.Parallel()
	passphrase := filepath.Join(t.TempDir(), "passphrase")
	require.NoError(t, os.WriteFile(passphrase, []byte("\uFEFFпароль & 密码 = long\r\n"), 0o600))
	file, _ := backUpRemotely(t, startWithChief(t), "--passphrase-file", passphrase)
	output, err := runCommand(t, nil, "restore", file, "--data", t.TempDir(), "--passphrase-file", passphrase)
	require.NoError(t, err, output)
}

func TestABackupToRecipientsIsAStandardAgeFile(t *testing.T) {
	t.Parallel()
	keygen := testpeer.Command(t, "age-keygen")
	identity := filepath.Join(t.TempDir(), "identity")
	require.NoError(t, exec.Command(keygen, "-o", identity).Run())
	public, err := exec.Command(keygen, "-y", identity).Output()
	require.NoError(t, err)
	recipient := strings.TrimSpace(string(public))

	named, _ := backUpRemotely(t, startWithChief(t), "--recipient", recipient)
	config := testOptions(t, "backup.recipients = ['"+recipient+"']").ConfigFile
	configured, output := backUpRemotely(t, startWithChief(t, "--config", config))
	assert.Contains(t, output, "the hub's configuration")
	for _, file := range []string{named, configured} {
		plain, err := exec.Command(testpeer.Command(t, "age"), "--decrypt", "-i", identity, file).Output()
		require.NoError(t, err)
		require.NoError(t, backup.Check(bytes.NewReader(plain)))

		output, err := runCommand(t, nil, "restore", file, "--data", t.TempDir())
		require.Error(t, err)
		assert.Contains(t, output, "--identity")
		output, err = runCommand(t, nil, "restore", file, "--data", t.TempDir(), "--identity", identity)
		require.NoError(t, err, output)
	}
}

func TestTheMasterKeyNeverCrossesTheNetworkInTheClear(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	require.NoError(t, hub.rules.Identity.Recover(t.Context(), actor.Local(), "chief", secret))
	post := func(query, login, password string, header http.Header) string {
		request, err := http.NewRequest(http.MethodPost, hub.URL()+"/bulk/backup"+query, nil)
		require.NoError(t, err)
		request.Header = header
		request.SetBasicAuth(login, password)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return string(body)
	}
	assert.True(t, strings.HasPrefix(post("", "chief", secret, http.Header{}), ageIntro))
	assert.Contains(t, post("?passphrase=in+the+proxys+log", "chief", secret, http.Header{}), "in the body")
	relayed := http.Header{"X-Real-Ip": {"192.0.2.1"}}
	assert.Contains(t, post("", hub.admin.Username, hub.admin.Password, relayed), "must be encrypted")
}

func TestOnlyAStoreOfTheReleaseKeepsItsOldSettings(t *testing.T) {
	t.Parallel()
	assert.False(t, startHub(t, testOptions(t, "")).rules.Policy.Current().Backup.AllowsClear())
	options := testOptions(t, "")
	unpackFormat1(t, options.DataDir)
	assert.True(t, startHub(t, options).rules.Policy.Current().Backup.AllowsClear())
}

func TestARestoreIsAuditedAndCanEndEverySession(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t)
	app, err := client.New(client.Config{HubURL: hub.URL, AppID: "hr", Secret: hub.AddApp("hr")})
	require.NoError(t, err)
	hub.AddUser("wei", "Wei", secret)
	hub.Grant("wei", "hr")
	signIn := func() string {
		session, err := app.Login(t.Context(), client.Credentials{LoginName: "wei", Password: secret}, client.Origin{})
		require.NoError(t, err)
		return session.Sign
	}
	isValid := func(sign string) bool {
		_, err := app.Validate(t.Context(), sign, client.Origin{})
		return err == nil
	}
	before := signIn()
	file := filepath.Join(t.TempDir(), "monday.backup")
	hub.Run("backup", file)
	restore := func(flags ...string) string {
		hub.Stop()
		require.NoError(t, os.RemoveAll(hub.Dir))
		return hub.Run(append([]string{"restore", file}, flags...)...)
	}

	assert.Contains(t, restore(), "live again")
	hub.Restart()
	assert.True(t, isValid(before))
	assert.Contains(t, hub.Run("audit", "search", "--event", "hub.restore"), "monday.backup")

	restore("--end-sessions")
	_, err = hub.Try("", "store", "move", "postgres:///unused")
	require.ErrorContains(t, err, "have not been ended yet")
	hub.Restart()
	assert.False(t, isValid(before))
	after := signIn()
	hub.Restart()
	assert.True(t, isValid(after), "only the first start ends sessions")
	assert.Equal(t, 1, strings.Count(hub.Run("audit", "search", "--event", "hub.restore"), "were ended"))
}

// enrolChief makes an administrator with an authenticator, and returns what gives their next code.
func (h *testHub) enrolChief() (nextCode func() string) {
	require.NoError(h.t, h.rules.Identity.Recover(h.t.Context(), actor.Local(), "chief", secret))
	proof := h.rules.Passwords.Proof("chief", secret)
	signedIn, err := h.rules.SignIn.StartSession(h.t.Context(), authn.Attempt{}, proof, uuid.Nil)
	require.NoError(h.t, err)
	owner := authn.Owner{Session: signedIn.Session}
	seed, err := h.rules.OTP.BeginApp(owner, "")
	require.NoError(h.t, err)
	nextCode = func() string {
		h.clock.Advance(30 * time.Second)
		code, err := totp.GenerateCode(seed, h.clock.Now())
		require.NoError(h.t, err)
		return code
	}
	_, err = h.rules.OTP.ConfirmApp(owner, nextCode())
	require.NoError(h.t, err)
	return nextCode
}

func TestABackupIsNeverEncryptedUnderAToken(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	nextCode := hub.enrolChief()
	file := filepath.Join(t.TempDir(), "hub.backup")
	password := []string{"SIGNHUB_URL=" + hub.URL(), "SIGNHUB_ADMIN=chief", "SIGNHUB_ADMIN_PASSWORD=" + secret}
	output, err := runCommand(t, password, "backup", file)
	require.Error(t, err)
	assert.Contains(t, output, "OneTimeCodeRequired")

	output, err = runCommand(t, password, "backup", file, "--code", nextCode())
	require.NoError(t, err, output)
	output, err = runCommand(t, password, "restore", file, "--data", t.TempDir())
	require.NoError(t, err, output)

	for want, command := range map[string][]string{
		"must be encrypted":              {"sign-in"},
		"only to the recipients under [": {"admin-token", "create", "nightly", "--role=user-admin", "--role=security-admin"},
	} {
		output, err := runCommand(t, password, append(command, "--json", "--code", nextCode())...)
		require.NoError(t, err, output)
		var made struct{ Token string }
		require.NoError(t, json.Unmarshal([]byte(output), &made))
		output, err = runCommand(t, []string{"SIGNHUB_ADMIN_TOKEN=" + made.Token}, "backup", file, "--url", hub.URL())
		require.Error(t, err)
		assert.Contains(t, output, want)
	}
}

func TestABackupRequestThatIsNotUnderstoodIsRefused(t *testing.T) {
	t.Parallel()
	const form = "application/x-www-form-urlencoded"
	hub := startWithChief(t)
	post := func(query, contentType, body string) string {
		// A reader of unknown length is sent in chunks.
		request, err := http.NewRequest(http.MethodPost, hub.URL+"/bulk/backup"+query, io.NopCloser(strings.NewReader(body)))
		require.NoError(t, err)
		request.Header.Set("Content-Type", contentType)
		request.SetBasicAuth("chief", secret)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		return cmp.Or(response.Header.Get("Signhub-Encryption"), response.Status)
	}
	const refused = "400 Bad Request"
	assert.Equal(t, refused, post("", form, "own_password=not+the+real+one"))

	hub.Run("policy", "set", "backup.remote=clear")
	for _, body := range []string{
		"encrypt=1", "encrypt=True", "encrypt", "encrypt=false&encrypt=true", "recipients=age1", "recipient=",
		"passphrase=", "own_password=", "passphrase=%zz", "passphrase=aaaaaaaaaaaa",
	} {
		assert.Equal(t, refused, post("", form, body), body)
	}
	assert.Equal(t, refused, post("?encrypt=true", form, ""))
	assert.Equal(t, refused, post("", "application/json", `{"encrypt":true}`))
	assert.Equal(t, "own-password", post("", form, "encrypt=true"))
	assert.Equal(t, "none", post("", "", ""))
}
