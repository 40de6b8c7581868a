package publickeys

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func serve(handler http.HandlerFunc) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	handler(reply, httptest.NewRequest(http.MethodGet, "/", nil))
	return reply
}

func get(h *coretest.Hub, path string) []byte {
	return serve(New(Config{Keys: h.Keys, CA: h.CA, Logger: h.Logger}).Routes["GET "+path]).Body.Bytes()
}

func TestTheOldSigningCertificateStaysPublishedAfterARotation(t *testing.T) {
	h := coretest.New(t)
	old := h.Keys.Current().Certificate
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), false))
	published := string(get(h, "/keys/signing.pem"))
	assert.Contains(t, published, string(certfile.EncodePEM(old.Raw)))
	assert.Contains(t, published, string(certfile.EncodePEM(h.Keys.Current().Certificate.Raw)))
}

func TestThePublishedRootHasSignedThePublishedRevocationList(t *testing.T) {
	h := coretest.New(t)
	block, _ := pem.Decode(get(h, "/keys/ca.pem"))
	require.NotNil(t, block)
	root, err := x509.ParseCertificate(block.Bytes)
	require.NoError(t, err)
	list, err := x509.ParseRevocationList(get(h, "/keys/ca.crl"))
	require.NoError(t, err)
	assert.NoError(t, list.CheckSignatureFrom(root))
}

func TestAFailureIsLoggedAndNotShown(t *testing.T) {
	var log bytes.Buffer
	cfg := Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}
	reply := serve(cfg.publish(pemType, func() ([]byte, error) { return nil, errors.New("a private detail") }))
	assert.Equal(t, http.StatusServiceUnavailable, reply.Code)
	assert.NotContains(t, reply.Body.String(), "a private detail")
	assert.Contains(t, log.String(), "a private detail")
}
