package server

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/certfile"
)

// issueTo writes a certificate for key.pem to a file.
func (h mutualHub) issueTo(file string) {
	csr, err := os.ReadFile(filepath.Join(h.dir, "csr.pem"))
	require.NoError(h.t, err)
	issued, err := h.admin.IssueCertificate(h.t.Context(), &admin.IssueCertificateRequest{Login: "wei", Request: csr})
	require.NoError(h.t, err)
	h.write(file, issued.IssueCertificateResult)
}

func (h mutualHub) download(url, file string) {
	content, found := strings.CutPrefix(get(h.t, url), "200 OK\n")
	require.True(h.t, found, url)
	h.write(file, content)
}

// verify asks OpenSSL, with the list that the certificate names and the roots that were last downloaded.
func (h mutualHub) verify(file string) string {
	certs, err := certfile.Load(filepath.Join(h.dir, file))
	require.NoError(h.t, err)
	h.download(certs[0].CRLDistributionPoints[0], "list.crl")
	return h.run("openssl", "verify", "-purpose", "sslclient", "-crl_check", "-CAfile", "ca.pem", "-CRLfile", "list.crl", file)
}

func TestOpenSSLAndCurlFollowARotationOfTheCA(t *testing.T) {
	t.Parallel()
	h := startMutual(t, "")
	h.run("openssl", "req", "-new", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=ignored", "-keyout", "key.pem", "-out", "csr.pem")
	h.issueTo("first.pem")
	_, err := h.admin.RotateCAKey(t.Context(), &admin.RotateCAKeyRequest{})
	require.NoError(t, err)
	h.issueTo("second.pem")
	h.download(h.URL()+"/keys/ca.pem", "ca.pem")
	files := []string{"first.pem", "second.pem"}
	for _, file := range files {
		require.Contains(t, h.verify(file), file+": OK")
		require.Contains(t, h.login("--key", "key.pem", "--cert", file), "<AuthMethod>certificate<")
	}

	_, err = h.admin.RotateCAKey(t.Context(), &admin.RotateCAKeyRequest{DropOld: true})
	require.NoError(t, err)
	for _, file := range files {
		require.Contains(t, h.verify(file), "certificate revoked")
		require.Contains(t, h.login("--key", "key.pem", "--cert", file), "InvalidCredentials")
	}
	h.issueTo("third.pem")
	h.download(h.URL()+"/keys/ca.pem", "ca.pem")
	require.Contains(t, h.verify("third.pem"), "third.pem: OK")
	require.Contains(t, h.verify("first.pem"), "unable to get local issuer")
	for _, unknown := range []string{"OTHER.crl", ".crl", "OTHER"} {
		require.Contains(t, get(t, h.URL()+"/keys/ca/"+unknown), "404")
	}
}
