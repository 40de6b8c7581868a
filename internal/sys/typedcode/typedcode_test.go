package typedcode_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/typedcode"
)

func TestACodeReadsAlikeHoweverItIsTyped(t *testing.T) {
	code := typedcode.New(typedcode.SerialLength)
	sloppy := strings.NewReplacer("0", "o", "1", "l", "-", " – ").Replace(strings.ToLower(code))
	for _, typed := range []string{code, sloppy} {
		clean, ok := typedcode.Clean(typed, typedcode.SerialLength)
		require.True(t, ok, typed)
		assert.Equal(t, strings.ReplaceAll(code, "-", ""), clean)
	}
}

func TestAMistypedCodeIsRefused(t *testing.T) {
	code := strings.ReplaceAll(typedcode.New(typedcode.LinkCodeLength), "-", "")
	mistyped := []string{"", code[1:], code + "0"}
	for i, right := range code {
		for _, wrong := range "0123456789ABCDEFGHJKMNPQRSTUVWXYZ" {
			if wrong != right {
				mistyped = append(mistyped, code[:i]+string(wrong)+code[i+1:])
			}
		}
	}
	for _, typed := range mistyped {
		_, ok := typedcode.Clean(typed, typedcode.LinkCodeLength)
		assert.False(t, ok, "%s for %s", typed, code)
	}
}
