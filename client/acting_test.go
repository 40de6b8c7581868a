package client_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/client"
)

// The transport refuses every call, so any request that went out would give ErrUnreachable.
func TestActingCallsRefuseUnsendableInputWithoutACall(t *testing.T) {
	hub := connect(t, roundTripper(refuse))
	for name, act := range map[string]func(sign, text string) (string, error){
		"Exchange": func(sign, text string) (string, error) {
			return hub.Exchange(t.Context(), sign, text)
		},
		"BrowserURL": func(sign, text string) (string, error) {
			return hub.BrowserURL(t.Context(), sign, "crm", text)
		},
		"StorageURL": func(sign, text string) (string, error) {
			return hub.StorageURL(t.Context(), sign, "GET", "", text)
		},
	} {
		_, err := act("", "text")
		assert.ErrorIs(t, err, client.ReasonUnknown, name)
		_, err = act("sign", "\x00")
		assert.ErrorIs(t, err, client.CodeInvalidRequest, name)
	}
}
