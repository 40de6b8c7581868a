package token_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func opens(h *coretest.Hub, token string) bool {
	var value string
	return h.Tokens.Open(token, "test", &value) && value == "private"
}

func TestATokenOpensForItsPurposeAndItsTime(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	token := h.Tokens.Seal("private", "test", time.Minute)
	assert.NotEqual(t, token, h.Tokens.Seal("private", "test", time.Minute))
	assert.False(t, h.Tokens.Open(token, "other", new(string)))
	assert.False(t, h.Tokens.Open(token, "test", new(int)))
	h.Clock.Advance(59 * time.Second)
	assert.True(t, opens(h, token))
	h.Clock.Advance(time.Second)
	assert.False(t, opens(h, token))
}

func TestATokenHasOneSpelling(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	token := h.Tokens.Seal("private", "test", time.Minute)
	for _, altered := range []string{token + "\n", token + "\r", token + "=", token + "A"} {
		assert.False(t, opens(h, altered), altered)
	}
	for i := range len(token) {
		assert.False(t, opens(h, token[:i]), "cut at %d", i)
		assert.False(t, opens(h, token[:i]+string(rune(token[i]+1))+token[i+1:]), "changed at %d", i)
	}
}

func TestATokenOutlivesARotationButNotItsKey(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	token := h.Tokens.Seal("private", "test", time.Minute)
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), false))
	assert.True(t, opens(h, token))
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), true))
	assert.False(t, opens(h, token))
}
