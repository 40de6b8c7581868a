package interop

import (
	"crypto/x509"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const securitySources = "testdata/security/"

func TestWSSecurityClients(t *testing.T) {
	t.Parallel()
	const signed = "[Body, Timestamp] "
	name, sha1 := russian.name, signed+"the WS-Security header is refused: the signature or a digest uses SHA-1"
	common := map[string]string{
		"token-text": "[] " + name, "token-digest": "[] " + name, "bst": signed + name, "ecdsa": signed + name,
		"wrong": signed + "the login name or the password is wrong", "sha1": sha1,
	}
	for stack, c := range map[string]struct {
		build func(*testing.T) program
		ways  map[string]string
	}{
		"WSS4J": {func(t *testing.T) program {
			jars := testpeer.Jars(t, "wss4j", "xmlsec", "commons-logging", "slf4j-api", "slf4j-nop", "commons-codec")
			return java(t, compileJava(t, jars, securitySources+"Wss4j.java"), "Wss4j")
		}, map[string]string{
			"issuer-serial": signed + name, "thumbprint": signed + name, "ski": signed + name, "embedded": signed + name, "path": signed + name, "sha512": signed + name,
			"sha1-digest": sha1, "body-only": "[] the WS-Security header is refused: the signature does not cover the Timestamp",
		}},
		"zeep": {func(t *testing.T) program {
			return command(testpeer.Python(t, "zeep", "xmlsec"), securitySources+"zeep_security.py")
		}, map[string]string{"x509data": signed + name, "soap12": signed + name, "addressed": "[Action, Answers, Body, RelatesTo, Timestamp] " + name}},
	} {
		t.Run(stack, func(t *testing.T) {
			t.Parallel()
			client, hub := c.build(t), startHub(t)
			rsa := certtest.New(t, certtest.RSA(t), nil, func(c *x509.Certificate) { c.SubjectKeyId = []byte("key id") })
			ecdsa := certtest.New(t, certtest.ECDSA(t), nil)
			hub.Run("app", "set", appID, "--cert", rsa.CertFile, "--cert", ecdsa.CertFile)
			hubCert := filepath.Join(t.TempDir(), "hub.pem")
			require.NoError(t, os.WriteFile(hubCert, download(t, hub.URL+"/keys/signing.pem"), 0o600))
			expect := func(ways map[string]string) {
				args := []string{hub.URL + "/soap/sso", appID, russian.login, hubCert}
				for way := range ways {
					pair := rsa
					if way == "ecdsa" {
						pair = ecdsa
					}
					args = append(args, way, pair.CertFile, pair.KeyFile)
				}
				output := "\n" + client.withEnv(credentials(hub.secret, russian.password)...).run(t, args...)
				for way, want := range ways {
					assert.Contains(t, output, "\n"+way+"="+want)
				}
			}
			maps.Copy(c.ways, common)
			expect(c.ways)
			hub.Run("app", "set", appID, "allow_sha1=true")
			expect(map[string]string{"sha1": signed + name})
		})
	}
}

func TestJAXWSWithAddressingMTOMAndGzip(t *testing.T) {
	t.Parallel()
	hub := startHub(t)
	sources := append(generateJAXWS(t, hub.URL+"/soap/sso?wsdl", soap11), securitySources+"JaxWsFeatures.java")
	client := java(t, compileJava(t, jaxwsJars(t), sources...), "JaxWsFeatures").withEnv(credentials(hub.secret, chinese.password)...)
	require.Equal(t, chinese.name+"\nInvalidCredentials\n", client.run(t, appID, chinese.login))
}
