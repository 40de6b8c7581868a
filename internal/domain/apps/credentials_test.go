package apps_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/certtest"
)

func TestOnlyThePreviousSecretWorksOnAndOnlyForTheOverlap(t *testing.T) {
	h := withDoors(t)
	rotate := func() string {
		secret, err := h.Apps.RotateSecret(actor.Local(), "crm", time.Hour)
		require.NoError(t, err)
		return secret
	}
	first := h.AddApp("crm")
	second := rotate()
	third := rotate()
	assert.Nil(t, h.Apps.Authenticate("crm", first))
	assert.NotNil(t, h.Apps.Authenticate("crm", second))
	assert.NotNil(t, h.Apps.AuthenticateBy("crm", func(secret string) bool { return secret == second }))
	h.Clock.Advance(time.Hour)
	assert.Nil(t, h.Apps.Authenticate("crm", second))
	assert.NotNil(t, h.Apps.Authenticate("crm", third))
}

func TestOneKeySpeaksForOneApplication(t *testing.T) {
	h := withDoors(t)
	key := certtest.RSA(t)
	registered, sameKey := certtest.New(t, key, nil), certtest.New(t, key, nil, certtest.AsCA)
	h.AddApp("crm", "cert="+registered.PEM)
	h.AddApp("hr")
	assert.ErrorContains(t, update(h, "hr", "cert="+sameKey.PEM), "already registered for the application crm")
	assert.ErrorContains(t, update(h, "hr", "cert=rubbish"), "InvalidRequest: cert")
	assert.Equal(t, "crm", h.Apps.ByCertificate(registered.Leaf).ID)
	assert.Nil(t, h.Apps.ByCertificate(sameKey.Leaf))
}

func TestACertificateWithAWeakKeyIsRefused(t *testing.T) {
	h := withDoors(t)
	h.AddApp("hr")
	key, err := ecdsa.GenerateKey(elliptic.P224(), rand.Reader)
	require.NoError(t, err)
	assert.ErrorContains(t, update(h, "hr", "cert="+certtest.New(t, key, nil).PEM), "the key must be")
}
