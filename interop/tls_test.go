package interop

import (
	"crypto/tls"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// The manual tells the owners of old runtimes which of these they need.
func TestWhatAnOldRuntimeMustOfferInTLS(t *testing.T) {
	t.Parallel()
	hub := startTLSHub(t)
	for _, c := range []struct {
		version, suite uint16
		accepted       bool
	}{
		{tls.VersionTLS10, tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA, false},
		{tls.VersionTLS11, tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA, false},
		{tls.VersionTLS12, tls.TLS_RSA_WITH_AES_128_CBC_SHA, false},
		{tls.VersionTLS12, tls.TLS_RSA_WITH_AES_128_GCM_SHA256, false},
		{tls.VersionTLS12, tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA256, false},
		{tls.VersionTLS12, tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA, true},
		{tls.VersionTLS12, tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, true},
	} {
		offer := &tls.Config{RootCAs: hub.roots, MinVersion: c.version, MaxVersion: c.version, CipherSuites: []uint16{c.suite}}
		connection, err := tls.Dial("tcp", strings.TrimPrefix(hub.URL, "https://"), offer)
		name := tls.VersionName(c.version) + " " + tls.CipherSuiteName(c.suite)
		if !c.accepted {
			assert.ErrorContains(t, err, "remote error", name)
		} else if assert.NoError(t, err, name) {
			assert.NoError(t, connection.Close())
		}
	}
}

func TestEachAddressServesAWSDLThatNamesIt(t *testing.T) {
	t.Parallel()
	hub := startTLSHub(t)
	for _, base := range []string{hub.URL, hub.mutualURL} {
		assert.Contains(t, string(downloadWith(t, hub.httpClient(), base+"/soap/sso?wsdl")), `location="`+base+`/soap/sso"`)
	}
}

func TestTheManualsRelayCarriesPlainHTTPToTheHub(t *testing.T) {
	t.Parallel()
	recipe := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindStringSubmatch(concatenate(t, []string{"../docs/clients.md"}))
	require.NotNil(t, recipe)
	client := command(testpeer.Perl(t, "SOAP::Lite"), clientSources+"client.pl")
	hub := startTLSHub(t)
	port := testpeer.FreePort(t)
	relay := fmt.Sprint("127.0.0.1:", port)
	testpeer.Nginx(t, strings.NewReplacer(
		"127.0.0.1:8081", relay,
		"https://sso.example.org", hub.URL,
		"sso.example.org", "localhost",
		"/etc/ssl/certs/ca-certificates.crt", hub.server.CertFile,
	).Replace(recipe[1]), port)
	output := client.withEnv(credentials(hub.secret, russian.password)...).run(t, "http://"+relay+"/soap/sso", appID, russian.login)
	checkReport(t, output, russian)
}
