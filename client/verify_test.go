package client_test

import (
	"bytes"
	"encoding/pem"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/signtest"
	"github.com/signhub/signhub/internal/wire/signdoc"
	"github.com/signhub/signhub/xmlsig"
)

func issue(t *testing.T, key signtest.Key, appID string) string {
	t.Helper()
	sign, err := signdoc.Issue(signdoc.Facts{
		UserID: "id", UserKey: "key", LoginName: "login", Name: "张伟", SystemID: appID, Account: "account",
		AuthLevel: 2, IssuedAt: time.Now(), ExpiresAt: time.Now().Add(time.Hour),
	}, key.Private, key.Cert)
	require.NoError(t, err)
	return sign
}

func TestVerifyOffline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		current, earlier, stranger := signtest.NewKey(t, 2048), signtest.NewKey(t, 2048), signtest.NewKey(t, 2048)
		savedOnWindows := bytes.ReplaceAll(slices.Concat([]byte("\uFEFF"), current.PEM(), earlier.PEM()), []byte("\n"), []byte("\r\n"))
		verifier, err := client.NewVerifier("hr", savedOnWindows)
		require.NoError(t, err)

		for _, key := range []signtest.Key{current, earlier} {
			identity, err := verifier.Verify(issue(t, key, "hr"))
			require.NoError(t, err)
			assert.Equal(t, client.Identity{
				ID: "id", Key: "key", LoginName: "login", Name: "张伟", AppID: "hr", Account: "account",
				AuthLevel: 2, IssuedAt: time.Now().UTC(), ExpiresAt: time.Now().UTC().Add(time.Hour),
			}, identity)
		}

		_, err = verifier.Verify(issue(t, current, "crm"))
		assert.ErrorIs(t, err, client.ReasonWrongSystem)
		_, err = verifier.Verify("garbage")
		assert.ErrorIs(t, err, client.ReasonUnknown)
		_, err = verifier.Verify(issue(t, stranger, "hr"))
		assert.ErrorIs(t, err, client.ReasonUnknown)
		assert.ErrorIs(t, err, xmlsig.ErrUnknownKey)

		sign := issue(t, current, "hr")
		time.Sleep(time.Hour - 1)
		_, err = verifier.Verify(sign)
		require.NoError(t, err)
		time.Sleep(time.Nanosecond)
		_, err = verifier.Verify(sign)
		assert.ErrorIs(t, err, client.ReasonExpired)
	})
}

func TestNewVerifierRefuses(t *testing.T) {
	good := signtest.NewKey(t, 2048).PEM()
	for cause, text := range map[string][]byte{
		"not an X.509": []byte("<html>"),
		"cut short":    slices.Concat(good, good[:200]),
		"in PEM, DER":  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY"}),
	} {
		_, err := client.NewVerifier("hr", text)
		assert.ErrorContains(t, err, cause)
	}
	_, err := client.NewVerifier("", good)
	assert.ErrorContains(t, err, "application's id")
}

func TestFetchVerifier(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	fetch := func(status int, body []byte) (*client.Verifier, error) {
		return connect(t, serve(func(w http.ResponseWriter, r *http.Request) {
			assert.Equal(t, "https://hub.test/keys/signing.pem", r.URL.String())
			w.WriteHeader(status)
			_, _ = w.Write(body)
		})).FetchVerifier(t.Context())
	}
	verifier, err := fetch(http.StatusOK, key.PEM())
	require.NoError(t, err)
	_, err = verifier.Verify(issue(t, key, "hr"))
	require.NoError(t, err)

	_, err = fetch(http.StatusNotFound, key.PEM())
	assert.ErrorIs(t, err, client.ErrUnreachable)
	_, err = fetch(http.StatusOK, bytes.Repeat(key.PEM(), 2000))
	assert.ErrorContains(t, err, "over 1 MiB")
}

func TestAFetchedVerifierFollowsARotationButRestsBetweenDownloads(t *testing.T) {
	old, next, stranger := signtest.NewKey(t, 2048), signtest.NewKey(t, 2048), signtest.NewKey(t, 2048)
	published, downloads := old.PEM(), 0
	verifier, err := connect(t, serve(func(w http.ResponseWriter, _ *http.Request) {
		downloads++
		_, _ = w.Write(published)
	})).FetchVerifier(t.Context())
	require.NoError(t, err)
	published = slices.Concat(next.PEM(), old.PEM())
	_, err = verifier.Verify(issue(t, next, "hr"))
	require.NoError(t, err)
	_, err = verifier.Verify(issue(t, stranger, "hr"))
	require.ErrorIs(t, err, client.ReasonUnknown)
	require.Equal(t, 2, downloads)
}
