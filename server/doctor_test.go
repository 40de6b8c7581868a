package server

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func examineByCommand(t *testing.T, hub *hubtest.Hub) (advice map[string]string) {
	var findings []map[string]string
	require.NoError(t, json.Unmarshal([]byte(hub.Run("doctor", "--json")), &findings))
	advice = map[string]string{}
	for _, finding := range findings {
		require.Len(t, finding, 4)
		require.Contains(t, []string{"error", "warning"}, finding["severity"])
		require.NotEmpty(t, finding["detail"])
		advice[finding["check"]] = finding["advice"]
	}
	return advice
}

// follow runs a piece of advice, and supplies what an operator would.
func follow(t *testing.T, hub *hubtest.Hub, advice string) {
	words := strings.Fields(advice)
	require.Equal(t, "signhub", words[0], advice)
	switch words[1] {
	case "backup":
		words[2] = filepath.Join(t.TempDir(), words[2])
	case "user":
		words = append(words, "--password-stdin")
	}
	hub.RunWithStdin(secret+"\n", words[1:]...)
}

func TestEachCommandThatTheDoctorAdvisesMendsItsFinding(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t)
	hub.AddApp("vpn", "--radius-client", "192.0.2.0/24")
	hub.Run("app", "set", "vpn", "allow_sha1=true", "radius_insecure_unsigned=192.0.2.1")
	weak := []string{
		"session.cache_timeout=24h", "session.idle_timeout=24h", "session.max_lifetime=30d", "cookie.bind_ip=off",
		"password.min_length=4", "password.refuse_common=false", "lockout.attempts=1000", "lockout.duration=1s",
		"lockout.account_attempts=1000", "lockout.source_attempts=1000", "sms.per_user=1000",
		"certificate.lifetime=3650d", "backup.remote=clear", "http.hsts=host",
		"rate.per_app=100000000", "rate.per_address=100000000", "rate.failures_per_minute=100000000",
	}
	hub.Run(slices.Concat([]string{"policy", "set"}, weak)...)
	checks := []string{"administrator", "backup", "app.door", "app.allow_sha1", "app.radius_insecure_unsigned"}
	for _, setting := range weak {
		key, _, _ := strings.Cut(setting, "=")
		checks = append(checks, key)
	}

	_, err := hub.Try("", "doctor", "--fail-on", "error")
	require.ErrorContains(t, err, "exit status 1")
	advice := examineByCommand(t, hub)
	assert.Equal(t, "signhub app set vpn door=radius", advice["app.door"])
	for _, check := range checks {
		require.Contains(t, advice, check)
		follow(t, hub, advice[check])
	}
	left := examineByCommand(t, hub)
	for _, check := range checks {
		assert.NotContains(t, left, check)
	}
	hub.Run("doctor", "--fail-on", "error")
}

func TestTheDoctorFailsOnRequestAndSaysWhenNoHubRuns(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t)
	_, err := hub.Try("", "doctor", "--fail-on", "warning")
	require.Error(t, err)
	hub.Stop()
	_, err = hub.Try("", "doctor")
	require.ErrorContains(t, err, "nothing was examined: no hub is running")
}

// findings returns the hub's findings of one check.
func (h *testHub) findings(check string) []admin.Finding {
	reply, err := h.admin.Examine(h.t.Context(), nil)
	require.NoError(h.t, err)
	return slices.DeleteFunc(reply.ExamineResult.Finding, func(f admin.Finding) bool { return f.Check != check })
}

func TestTheDoctorNamesACertificateNearAndPastItsEnd(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	assert.Empty(t, hub.findings("certificate"))
	hub.clock.Advance(hub.rules.Keys.Current().Certificate.NotAfter.Sub(hub.clock.Now()) - time.Hour)
	found := hub.findings("certificate")
	require.Len(t, found, 1)
	assert.Equal(t, "warning", found[0].Severity)
	assert.Equal(t, "signhub key rotate", found[0].Advice)
	_, err := hub.admin.RotateKeys(t.Context(), &admin.RotateKeysRequest{})
	require.NoError(t, err)
	assert.Empty(t, hub.findings("certificate"))

	expired := certtest.New(t, certtest.RSA(t), nil, certtest.Expired)
	hub.addApp("hr", "cert="+base64.StdEncoding.EncodeToString(expired.Leaf.Raw))
	found = hub.findings("certificate")
	require.Len(t, found, 1)
	assert.Equal(t, "error", found[0].Severity)
}

func TestTheDoctorNamesWeakConfiguration(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, fmt.Sprintf(`
		public_url = "http://sso.example.test"
		trusted_proxies = ["0.0.0.0/1", "10.0.0.0/8"]
		[ldap_server]
		listen = "127.0.0.1:0"
		base_dn = "dc=hub"
		insecure_plain_text = true
		[[directory]]
		name = "corp"
		kind = "openldap"
		urls = ["ldap://127.0.0.1:%d"]
		base_dn = "dc=corp"`, testpeer.FreePort(t))))
	for _, check := range []string{"public_url", "trusted_proxies", "insecure_plain_text", "tls"} {
		assert.Len(t, hub.findings("config."+check), 1, check)
	}
	assert.Len(t, hub.findings("directory"), 1, "a directory is probed before anyone has signed in")

	assert.Empty(t, hub.findings("master_key_file"))
	require.NoError(t, os.Chmod(hub.file.MasterKeyFile, 0o640))
	assert.Len(t, hub.findings("master_key_file"), 1)
	assert.True(t, listensEverywhere(":9090"))
	assert.False(t, listensEverywhere("10.2.0.5:9090"))
}

func TestTheDoctorNamesALogoutNoticeThatTheAllowListStops(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, "logout_notices.allow = ['*.example.test']"))
	site := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("it was sent") }))
	defer site.Close()
	hub.addApp("shop", "oidc_logout_url="+site.URL)
	hub.addUser("ann", "Ann")
	proof := hub.rules.Passwords.Proof("ann", secret)
	signedIn, err := hub.rules.SignIn.StartSession(t.Context(), authn.Attempt{}, proof, uuid.Nil)
	require.NoError(t, err)
	entry := session.Entry{SessionID: signedIn.Session.ID, AppID: "shop", Participant: &session.Participant{Door: "oidc"}}
	issued, err := hub.rules.Sessions.Enter(entry)
	require.NoError(t, err)
	assert.Empty(t, hub.findings("logout_notice"))

	_, err = hub.rules.Sessions.LogoutKey("shop", issued.Sign.Key)
	require.NoError(t, err)
	require.Eventually(t, func() bool { return len(hub.findings("logout_notice")) == 1 }, time.Minute, 50*time.Millisecond)
	assert.Contains(t, hub.findings("logout_notice")[0].Detail, "is not in allow under [logout_notices]")
}

func TestTheDoctorAdvisesTheDoorsInUseAndNamesAClosedDefault(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t, "--config", testOptions(t, "ldap_server.listen = '127.0.0.1:0'\nldap_server.base_dn = 'dc=hub'\nldap_server.default_app = 'wiki'").ConfigFile)
	assert.Contains(t, examineByCommand(t, hub)["config.default_app"], "add that application")

	metadata := filepath.Join(t.TempDir(), "sp.xml")
	require.NoError(t, os.WriteFile(metadata, []byte(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="wiki">
		<SPSSODescriptor><AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST"
		Location="https://wiki.example/"/></SPSSODescriptor></EntityDescriptor>`), 0o600))
	hub.AddApp("wiki", "--radius-client", "192.0.2.1", "--saml-metadata", metadata)
	advice := examineByCommand(t, hub)
	assert.Equal(t, "signhub app set wiki door=saml door=ldap door=radius", advice["app.door"])
	assert.NotContains(t, advice, "config.default_app")

	hub.Run("app", "set", "wiki", "door=saml", "door=radius")
	advice = examineByCommand(t, hub)
	assert.Equal(t, "signhub app set wiki door=saml door=radius door=ldap", advice["config.default_app"])
	follow(t, hub, advice["config.default_app"])
	assert.NotContains(t, examineByCommand(t, hub), "config.default_app")
}
