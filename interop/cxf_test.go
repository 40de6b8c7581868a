package interop

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func TestCXFConfiguresItselfFromThePolicy(t *testing.T) {
	t.Parallel()
	const policy = "/soap/sso?wsdl=policy"
	jars := mavenClassPath(t, "cxf")
	plain := startHub(t)
	sources := append(generateJAXWS(t, plain.URL+policy, soap11), clientSources+"JaxWs.java", clientSources+"Cxf.java")
	client := java(t, compileJava(t, jars, sources...), "Cxf")
	secure := startTLSHub(t)
	client = client.withEnv("JDK_JAVA_OPTIONS=-Djavax.net.ssl.trustStorePassword=changeit -Djavax.net.ssl.trustStore=" +
		newTrustStore(t, []byte(secure.server.PEM)))

	check := func(name string, hub fixture, more ...string) {
		t.Run(name, func(t *testing.T) {
			session := client.with(hub.URL+policy, appID, chinese.login).withEnv(credentials(hub.secret, chinese.password)...)
			checkReport(t, session.run(t, more...), chinese)
		})
	}
	check("on loopback", plain)
	check("over TLS", secure.fixture)

	secure.Run("app", "set", appID, "sign_replies=true")
	signers := newTrustStore(t, downloadWith(t, secure.httpClient(), secure.URL+"/keys/signing.pem"))
	check("with WS-Addressing and signed replies", secure.fixture, signers)
}

func newTrustStore(t *testing.T, certificate []byte) string {
	t.Helper()
	dir := t.TempDir()
	file := filepath.Join(dir, "certificate.pem")
	require.NoError(t, os.WriteFile(file, certificate, 0o600))
	store := filepath.Join(dir, "trust.p12")
	keytool := command(testpeer.Command(t, "keytool"), "-J"+quickJVM)
	keytool.run(t, "-importcert", "-noprompt", "-file", file, "-keystore", store, "-storepass", "changeit")
	return store
}
