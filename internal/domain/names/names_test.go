package names_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/names"
)

func TestCleanTrimsAndComposes(t *testing.T) {
	cleaned, err := names.Clean(" Е\u0308ж\t")
	require.NoError(t, err)
	assert.Equal(t, "Ёж", cleaned)
	_, err = names.Clean(strings.Repeat("字", 128))
	assert.NoError(t, err, "the limit counts characters, not bytes")
}

func TestWhatIsNotPlainTextIsRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"\xff":                   "UTF-8",
		" ":                      "empty",
		strings.Repeat("a", 129): "longer than 128",
		"a\nb":                   "U+000A",
		"a\u2028b":               "U+2028",
		"a\u2029b":               "U+2029",
		"\uffff":                 "U+FFFF",
		"\ufffd":                 "U+FFFD",
	} {
		_, err := names.Clean(text)
		assert.ErrorContains(t, err, cause)
		_, err = names.CleanIdentifier(text)
		assert.ErrorContains(t, err, cause)
	}
}

func TestOnlyAnIdentifierRefusesInvisibleCharacters(t *testing.T) {
	for _, text := range []string{"a\u200bb", "a\u3164", "a\ufe0f"} {
		_, err := names.Clean(text)
		assert.NoError(t, err)
		_, err = names.CleanIdentifier(text)
		assert.ErrorContains(t, err, "invisible")
	}
}

func TestAnAttributesNameIsShortASCIIThatBeginsWithALetter(t *testing.T) {
	assert.True(t, names.IsAttribute("Cost-centre_2"))
	for _, text := range []string{"", "2a", "a b", "a\n", "é", strings.Repeat("a", 65)} {
		assert.False(t, names.IsAttribute(text), text)
	}
}

func TestOptionalPassesOnlyTheEmptyText(t *testing.T) {
	clean := names.Optional(names.Clean)
	_, err := clean("")
	assert.NoError(t, err)
	_, err = clean(" ")
	assert.ErrorContains(t, err, "empty")
}
