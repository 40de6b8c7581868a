package interop

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
	"github.com/signhub/signhub/internal/wire/wsdlmodel"
	"github.com/signhub/signhub/wsdl"
)

var (
	wcfSources = []string{
		clientSources + "WcfContract.cs", clientSources + "WcfDirectoryContract.cs",
		clientSources + "WcfScenes.cs", clientSources + "Report.cs",
	}
	wcfBindings    = []string{"BasicHttpBinding", "WSHttpBinding"}
	wcfCredentials = []string{"Basic", "MutualTLS", "UserName", "Certificate"}
)

func monoWCF(t *testing.T) program {
	flags := []string{"-r:System.ServiceModel", "-r:System.Runtime.Serialization", clientSources + "Wcf.cs"}
	return compileCSharp(t, slices.Concat(flags, wcfSources)...)
}

// A wcfRun is Microsoft's WCF client, set up to play a scene against one hub.
type wcfRun struct {
	client              program
	hub                 tlsFixture
	binding, credential string
}

func (r wcfRun) scene(name string, env ...string) program {
	url := r.hub.URL
	if r.credential == "MutualTLS" {
		url = r.hub.mutualURL
	}
	return r.client.with(name, r.binding, r.credential, url, appID, chinese.login).
		withEnv("SSL_CERT_FILE="+r.hub.server.CertFile, "SIGNHUB_CERT="+r.hub.app.CertFile, "SIGNHUB_KEY="+r.hub.app.KeyFile).
		withEnv(credentials(r.hub.secret, chinese.password)...).
		withEnv(env...)
}

// The subtests share one build, which takes seconds.
func TestMicrosoftWCF(t *testing.T) {
	t.Parallel()
	client := compileDotnet(t, coreFramework, append([]string{clientSources + "MicrosoftWcf.cs"}, wcfSources...)...)
	for name, check := range map[string]func(*testing.T, wcfRun){
		"a session on every binding":             checkWCFSessions,
		"a session with signed replies":          checkWCFWithSignedReplies,
		"typed faults on every operation":        checkWCFFaults,
		"an unreadable request's fault is typed": checkWCFWithUnreadableRequests,
		"a call may return a Task":               checkWCFAsync,
		"a wrong secret is a typed fault":        checkWCFWithAWrongSecret,
		"a certificate may sign with SHA-256":    checkWCFWithSHA256,
		"a security context names the remedy":    checkWCFWithASecurityContext,
		"a certificate behind a proxy":           checkWCFBehindAProxy,
		"the contract's requests are the hub's":  checkWCFRequests,
		"the feed fits the default quota":        checkWCFFeed,
		"the users fit the default quota":        checkWCFUsers,
		"the longest Sign fits the old quotas":   checkWCFWithOldQuotas,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check(t, wcfRun{client: client, hub: startTLSHub(t), binding: "BasicHttpBinding", credential: "Basic"})
		})
	}
}

func (r wcfRun) onEachBinding(t *testing.T, credentials []string, check func(*testing.T, wcfRun)) {
	for _, r.binding = range wcfBindings {
		for _, r.credential = range credentials {
			t.Run(r.binding+"/"+r.credential, func(t *testing.T) { check(t, r) })
		}
	}
}

func checkWCFSessions(t *testing.T, r wcfRun) {
	r.onEachBinding(t, wcfCredentials, func(t *testing.T, r wcfRun) {
		checkReport(t, r.scene("session").run(t), chinese)
	})
}

func checkWCFAsync(t *testing.T, r wcfRun) {
	r.onEachBinding(t, wcfCredentials, func(t *testing.T, r wcfRun) {
		assert.Equal(t, "valid=false\n", r.scene("async").run(t))
	})
}

func checkWCFWithSignedReplies(t *testing.T, r wcfRun) {
	r.hub.Run("app", "set", appID, "sign_replies=true")
	checkWCFSessions(t, r)
}

// mustSign makes every operation refuse a WCF client, which never signs a Body.
func mustSign(t *testing.T, hub fixture, certFile string) {
	t.Helper()
	hub.Run("app", "set", appID, "--cert", certFile, "require_signature=true")
}

func checkWCFFaults(t *testing.T, r wcfRun) {
	mustSign(t, r.hub.fixture, r.hub.app.CertFile)
	r.onEachBinding(t, wcfCredentials, func(t *testing.T, r wcfRun) {
		checkEveryOperation(t, r.scene("operations").run(t), "^Unauthenticated: .*require_signature", "sso", "directory")
	})
}

// checkEveryOperation wants a line for each operation of the services' WSDLs, and no other.
func checkEveryOperation(t *testing.T, output, pattern string, services ...string) {
	t.Helper()
	var operations []string
	for _, name := range services {
		source, err := fs.ReadFile(wsdl.FS, name+".wsdl")
		require.NoError(t, err)
		service, err := wsdlmodel.Parse(source)
		require.NoError(t, err)
		for _, op := range service.Operations {
			operations = append(operations, op.Name)
		}
	}
	report := readReport(output)
	assert.ElementsMatch(t, operations, slices.Collect(maps.Keys(report)))
	for operation, outcome := range report {
		assert.Regexp(t, pattern, outcome, operation)
	}
}

func checkWCFWithUnreadableRequests(t *testing.T, r wcfRun) {
	r.onEachBinding(t, wcfCredentials, func(t *testing.T, r wcfRun) {
		assert.Equal(t, strings.Repeat("fault=InvalidRequest\n", 3), r.scene("unreadable").run(t))
	})
}

func checkWCFWithAWrongSecret(t *testing.T, r wcfRun) {
	r.onEachBinding(t, []string{"UserName"}, func(t *testing.T, r wcfRun) {
		output := r.scene("operations", "SIGNHUB_APP_SECRET=wrong").run(t)
		checkEveryOperation(t, output, "^Unauthenticated: .*name or password is wrong", "sso", "directory")
	})
}

func checkWCFWithSHA256(t *testing.T, r wcfRun) {
	r.onEachBinding(t, []string{"Certificate"}, func(t *testing.T, r wcfRun) {
		checkReport(t, r.scene("session", "SIGNHUB_SHA256=1").run(t), chinese)
	})
}

func checkWCFWithASecurityContext(t *testing.T, r wcfRun) {
	r.binding = "WSHttpBinding"
	for _, r.credential = range []string{"UserName", "Certificate"} {
		refused := r.scene("session", "SIGNHUB_DEFAULT_CONTEXT=1").try(t)
		assert.Regexp(t, `^Unhandled exception.*EstablishSecurityContext to false`, refused.stderr)
	}
}

// The hub here serves plain HTTP. It borrows only the certificates of the run's own.
func checkWCFBehindAProxy(t *testing.T, r wcfRun) {
	config := filepath.Join(t.TempDir(), "hub.toml")
	require.NoError(t, os.WriteFile(config, []byte(`trusted_proxies = ["127.0.0.1"]`), 0o600))
	plain := populate(hubtest.Start(t, "--config", config))
	plain.Run("app", "set", appID, "--cert", r.hub.app.CertFile)
	startProxy := func(header string) fixture {
		port := testpeer.FreePort(t)
		const site = "server { listen 127.0.0.1:%d ssl; ssl_certificate %s; ssl_certificate_key %s; location / { proxy_pass %s; %s } }"
		testpeer.Nginx(t, fmt.Sprintf(site, port, r.hub.server.CertFile, r.hub.server.KeyFile, plain.URL, header), port)
		return fixture{Hub: &hubtest.Hub{URL: fmt.Sprint("https://127.0.0.1:", port)}}
	}
	r.binding = "WSHttpBinding"
	r.credential = "Certificate"
	r.hub.fixture = startProxy("proxy_set_header X-Forwarded-Proto $scheme;")
	checkReport(t, r.scene("session").run(t), chinese)
	r.hub.fixture = startProxy("")
	checkEveryOperation(t, r.scene("operations").run(t), "^Unauthenticated: .*only over TLS", "sso", "directory")
}

func checkWCFRequests(t *testing.T, r wcfRun) {
	checkRequestsAreRead(t, r.scene("operations").run(t))
	assert.Equal(t, "unknown=250\nchanges=250\n", r.scene("batch").run(t))
}

// checkRequestsAreRead wants no complaint about a request's elements, whatever the hub says of their values.
func checkRequestsAreRead(t *testing.T, output string) {
	t.Helper()
	assert.Contains(t, output, "Login=InvalidCredentials")
	assert.NotContains(t, output, "element")
}

func TestTheContractCoversEveryOperationOnMono(t *testing.T) {
	t.Parallel()
	hub := startHub(t)
	client := monoWCF(t).withEnv(credentials(hub.secret, chinese.password)...)
	play := func(scene string) string {
		return client.run(t, scene, "1.1", hub.URL+"/soap/sso", appID, chinese.login)
	}
	checkRequestsAreRead(t, play("operations"))
	assert.Equal(t, "unknown=250\nchanges=250\n", play("batch"))
	mustSign(t, hub, certtest.New(t, certtest.ECDSA(t), nil).CertFile)
	checkEveryOperation(t, play("operations"), "^Unauthenticated: ", "sso")
}
