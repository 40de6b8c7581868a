package proxy_test

import (
	"crypto/x509"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

func TestAForwardedCertificateNeedsADeclaredProxyAndItsSecret(t *testing.T) {
	trusted, err := proxy.Parse([]string{"10.0.0.1"})
	require.NoError(t, err)
	pair := certtest.New(t, certtest.ECDSA(t), nil)
	forwarded := func(peer, secret, text string) *x509.Certificate {
		header := http.Header{"Signhub-Proxy-Secret": {secret}, "Signhub-Client-Certificate": {text}}
		return proxy.Certificates{Proxies: trusted, Secret: "right"}.Of(&http.Request{RemoteAddr: peer, Header: header})
	}
	text := url.PathEscape(pair.PEM)
	require.True(t, pair.Leaf.Equal(forwarded("10.0.0.1:1", "right", text)))
	require.Nil(t, forwarded("10.0.0.2:1", "right", text))
	require.Nil(t, forwarded("10.0.0.1:1", "wrong", text))
	require.Nil(t, forwarded("10.0.0.1:1", "", text))
	require.Nil(t, forwarded("10.0.0.1:1", "right", "%zz"))
}

func TestOnlyADeclaredProxyWithItsSecretSaysThatACertificateWasAskedFor(t *testing.T) {
	trusted, err := proxy.Parse([]string{"10.0.0.1"})
	require.NoError(t, err)
	asked := func(configured, peer, secret string) bool {
		request := &http.Request{RemoteAddr: peer, Header: http.Header{"Signhub-Proxy-Secret": {secret}}}
		return proxy.Certificates{Proxies: trusted, Secret: configured}.Asked(request)
	}
	require.True(t, asked("right", "10.0.0.1:1", "right"))
	require.False(t, asked("right", "10.0.0.2:1", "right"))
	require.False(t, asked("right", "10.0.0.1:1", "wrong"))
	require.False(t, asked("", "10.0.0.1:1", ""))
}
