package ldapconn

import (
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBadOptionsAreRefusedByName(t *testing.T) {
	good := []string{"ldaps://dc.example.test"}
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{}, "urls is missing"},
		{Options{URLs: good, BindDN: "cn=reader"}, "go together"},
		{Options{URLs: good, BindPassword: "hunter2"}, "go together"},
		{Options{URLs: good, CAFile: filepath.Join(t.TempDir(), "absent.pem")}, "ca_file"},
		{Options{URLs: []string{"https://dc.example.test"}}, "URL 1 must"},
		{Options{URLs: []string{good[0], "ldaps://"}}, "URL 2 must"},
		{Options{URLs: []string{"ldaps://reader:hunter2@dc.example.test"}}, "URL 1 must"},
		{Options{URLs: []string{"ldaps://dc.example.test/dc=a"}}, "URL 1 must"},
		{Options{URLs: []string{"ldap://dc.example.test"}}, "plain text"},
	} {
		_, err := c.options.Endpoints(time.Second)
		require.ErrorContains(t, err, c.want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestAnEndpointHasItsSchemesPortAndTLSUnlessPlainTextIsAllowed(t *testing.T) {
	for _, c := range []struct {
		options Options
		address string
		secured bool
	}{
		{Options{URLs: []string{" ldaps://dc.example.test/ "}}, "dc.example.test:636", true},
		{Options{URLs: []string{"ldap://dc.example.test"}, StartTLS: true}, "dc.example.test:389", true},
		{Options{URLs: []string{"ldap://dc.example.test"}, InsecurePlainText: true}, "dc.example.test:389", false},
		{Options{URLs: []string{"ldap://[::1]:1389"}}, "[::1]:1389", false},
	} {
		endpoints, err := c.options.Endpoints(time.Second)
		require.NoError(t, err)
		assert.Equal(t, c.address, endpoints[0].Address)
		assert.Equal(t, c.secured, endpoints[0].tls != nil, c.address)
	}
}

func TestAServerWithAnUntrustedCertificateIsRefused(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	endpoints, err := Options{URLs: []string{"ldaps://" + server.Listener.Addr().String()}}.Endpoints(5 * time.Second)
	require.NoError(t, err)
	raw, err := endpoints[0].Dial(t.Context())
	require.NoError(t, err)
	_, err = endpoints[0].Start(raw)
	require.ErrorAs(t, err, new(*tls.CertificateVerificationError))
}
