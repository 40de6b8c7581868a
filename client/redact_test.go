package client_test

import (
	"crypto/ed25519"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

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
		AppID: "visible", Secret: hidden, SecretFile: hidden, Certificate: &tls.Certificate{PrivateKey: ed25519.PrivateKey(hidden)},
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

// shownUnexported prints the value where fmt can call none of its methods.
func shownUnexported[T any](value *T) string {
	byPointer := shown(struct{ field *T }{value})
	byValue := shown(struct{ field T }{*value})
	return strings.Join(append(byPointer, byValue...), "\n")
}

// keyedTransport stands for a Transport that holds a credential.
type keyedTransport struct {
	http.RoundTripper
	key string
}

func TestNoSecretIsPrintedFromAnUnexportedField(t *testing.T) {
	hub, err := client.New(client.Config{
		HubURL: "https://hub.test", AppID: "visible", Secret: hidden, Transport: keyedTransport{key: hidden},
		Certificate: &tls.Certificate{PrivateKey: hidden},
	})
	require.NoError(t, err)
	assert.Contains(t, shownUnexported(hub), "visible")
	assert.NotContains(t, shownUnexported(hub), hidden)
}

func TestAWatchPrintsNoSign(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		watch, err := connect(t, newHub()).Watch(t.Context(), hidden, client.WatchOptions{})
		require.NoError(t, err)
		defer watch.Stop()
		synctest.Wait()
		assert.NotContains(t, strings.Join(shown(watch), "")+shownUnexported(watch), hidden)
	})
}

func TestASessionCanStillBeStored(t *testing.T) {
	stored, err := json.Marshal(client.Session{Sign: hidden})
	require.NoError(t, err)
	var session client.Session
	require.NoError(t, json.Unmarshal(stored, &session))
	assert.Equal(t, hidden, session.Sign)
}
