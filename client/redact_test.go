package client_test

import (
	"crypto/ed25519"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
)

const hidden = "must-not-be-shown"

// shown returns each way in which a program is likely to print the value.
func shown(value any) (texts []string) {
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d", "%t", "%20.99s"} {
		texts = append(texts, fmt.Sprintf(verb, value), fmt.Sprintf(verb, []any{value}), fmt.Sprintf(verb, struct{ Field any }{value}))
	}
	var text, asJSON strings.Builder
	slog.New(slog.NewTextHandler(&text, nil)).Info("", "value", value)
	slog.New(slog.NewJSONHandler(&asJSON, nil)).Info("", "value", value)
	return append(texts, text.String(), asJSON.String())
}

func TestNoSecretIsPrintedOrLogged(t *testing.T) {
	session := client.Session{Sign: hidden, User: client.User{Identity: client.Identity{LoginName: "visible"}}}
	config := client.Config{
		HubURL: "https://hr:" + hidden + "@hub.test/?secret=" + hidden, OtherHubURLs: []string{"hr:" + hidden + "@hub", "%" + hidden},
		AppID: "visible", Secret: hidden, Certificate: &tls.Certificate{PrivateKey: ed25519.PrivateKey(hidden)},
	}
	hub, err := client.New(client.Config{HubURL: "https://hub.test", AppID: "visible", Secret: hidden})
	require.NoError(t, err)
	credentials := client.Credentials{LoginName: "visible", Password: hidden, OneTimeCode: hidden}
	for _, value := range []any{session, &session, config, &config, hub, *hub, credentials, &credentials} {
		for _, text := range shown(value) {
			assert.Contains(t, text, "visible")
			assert.NotContains(t, text, hidden)
		}
	}
	for _, text := range shown(&client.Device{}) {
		assert.Contains(t, text, "REDACTED")
	}
}

func TestASessionCanStillBeStored(t *testing.T) {
	stored, err := json.Marshal(client.Session{Sign: hidden})
	require.NoError(t, err)
	var session client.Session
	require.NoError(t, json.Unmarshal(stored, &session))
	assert.Equal(t, hidden, session.Sign)
}
