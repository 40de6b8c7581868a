package forwardauth_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRefusalsAreAudited(t *testing.T) {
	h, v := setup(t)
	callback := v.callback(wanted)
	v.ask(callback)
	v.ask(callback)
	v.Header.Set("Signhub-App", "wiki:wrong")
	v.ask(wanted)
	assert.Equal(t, []string{"refused.ticket wiki", "refused.caller wiki"}, h.Refusals())
}
