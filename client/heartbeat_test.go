package client_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/internal/wire/heartbeat"
)

func TestTheOneHeartbeatScriptIsServed(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		assert.Contains(t, app.browser().get("/_signhub/heartbeat.js").Body.String(), heartbeat.Script+"signhubHeartbeat({")
	})
}

func TestAnEndedHeartbeatSaysWhetherItsPageIsPublic(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		for page, want := range map[string]string{"/static/help": "public", "/edit": "", "/static/../edit": ""} {
			reply := app.browser().beat("0&page=" + url.QueryEscape(page))
			assert.Equal(t, http.StatusUnauthorized, reply.Code, page)
			assert.Equal(t, want, reply.Header().Get("Signhub-Page"), page)
		}
	})
}

// signedInAsDevice returns a browser whose cookie lasts a minute unless a heartbeat proves its key.
func (a *webApp) signedInAsDevice() *browser {
	a.hub.set(func() { a.hub.user.Claim = []sso.Claim{{Name: deviceproof.ProofClaim, Value: "60"}} })
	return a.signedIn()
}

// proves asks for a challenge, signs it with the key, and reports whether the proof was accepted.
func (b *browser) proves(key p256Key) bool {
	var answer struct {
		Challenge string
		Proved    bool
	}
	require.NoError(b.app.t, json.Unmarshal(b.beat("0").Body.Bytes(), &answer))
	require.False(b.app.t, answer.Proved)
	proof := url.Values{
		"key":       {base64.StdEncoding.EncodeToString(key.public)},
		"signature": {base64.StdEncoding.EncodeToString(key.sign(deviceproof.Heartbeat, answer.Challenge, ""))},
	}
	require.NoError(b.app.t, json.Unmarshal(b.beat("0&"+proof.Encode()).Body.Bytes(), &answer))
	return answer.Proved
}

func TestOnlyTheFirstKeyRenewsADevicesCookie(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b, key := app.signedInAsDevice(), newP256Key()
		require.True(t, b.proves(key))
		assert.False(t, b.proves(newP256Key()))

		time.Sleep(50 * time.Second)
		require.True(t, b.proves(key))
		time.Sleep(50 * time.Second)
		assert.Equal(t, http.StatusOK, b.beat("0").Code)
		time.Sleep(15 * time.Second)
		assert.Equal(t, http.StatusUnauthorized, b.beat("0").Code, "a heartbeat without a proof renews nothing")
	})
}

func TestAProofDoesNotReviveADevicesExpiredCookie(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b, key := app.signedInAsDevice(), newP256Key()
		require.True(t, b.proves(key))
		var answer struct{ Challenge string }
		require.NoError(t, json.Unmarshal(b.beat("0").Body.Bytes(), &answer))
		time.Sleep(time.Minute)
		signature := base64.StdEncoding.EncodeToString(key.sign(deviceproof.Heartbeat, answer.Challenge, ""))
		assert.Equal(t, http.StatusUnauthorized, b.beat("0&signature="+url.QueryEscape(signature)).Code)
	})
}

func TestADevicesKeyCannotBeNamedLate(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedInAsDevice()
		time.Sleep(16 * time.Second)
		assert.False(t, b.proves(newP256Key()))
	})
}
