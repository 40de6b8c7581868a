package sms_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/adapter/sms"
)

type received struct{ query, authorization, body string }

// provider returns the URL of a server that accepts one message.
func provider(t *testing.T) (string, <-chan received) {
	messages := make(chan received, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(t, err)
		messages <- received{r.URL.RawQuery, r.Header.Get("Authorization"), string(body)}
	}))
	t.Cleanup(server.Close)
	return server.URL, messages
}

func TestWithoutABlockThereIsNoGateway(t *testing.T) {
	send, err := sms.Config{}.Gateway()
	require.NoError(t, err)
	assert.Nil(t, send)
}

func TestABadBlockIsRefusedByKey(t *testing.T) {
	_, err := sms.Config{WebhookURL: "http://sms.example.test"}.Gateway()
	assert.ErrorContains(t, err, "webhook_url")
	_, err = sms.Config{WebhookURL: "https://sms.example.test", ContentType: "text/plain"}.Gateway()
	assert.ErrorContains(t, err, "content_type")
}

func TestValuesAreEscapedForWhereTheyStand(t *testing.T) {
	for _, c := range []struct{ contentType, template, want string }{
		{"", "", `{"to": "+15550100", "text": "\"a\" \u0026 {secret}"}`},
		{"application/x-www-form-urlencoded", "m={text}", "m=%22a%22%20%26%20%7Bsecret%7D"},
		{"text/xml; charset=utf-8", "<m>{text}</m>", "<m>&#34;a&#34; &amp; {secret}</m>"},
	} {
		address, messages := provider(t)
		send, err := sms.Config{
			WebhookURL:  address + "/?to={to}",
			ContentType: c.contentType,
			Body:        c.template,
			Headers:     map[string]string{"Authorization": "Bearer {secret}"},
			Secret:      "hunter2",
		}.Gateway()
		require.NoError(t, err)
		require.NoError(t, send(t.Context(), "+15550100", `"a" & {secret}`))
		assert.Equal(t, received{"to=%2B15550100", "Bearer hunter2", c.want}, <-messages)
	}
}

func TestALineBreakInAHeaderIsRefused(t *testing.T) {
	address, messages := provider(t)
	send, err := sms.Config{WebhookURL: address, Headers: map[string]string{"X-Text": "{text}"}}.Gateway()
	require.NoError(t, err)
	assert.ErrorContains(t, send(t.Context(), "+15550100", "one\r\ntwo"), "invalid header")
	assert.Empty(t, messages)
}
