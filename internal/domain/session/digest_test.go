package session

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAStoredHashOfTheWrongLengthIsRefused(t *testing.T) {
	text := digestOf("a Sign").String()
	var read digest
	require.NoError(t, read.UnmarshalText([]byte(text)))
	require.Equal(t, digestOf("a Sign"), read)
	for _, damaged := range []string{"", text[:40], text + "AAAA"} {
		require.ErrorContains(t, read.UnmarshalText([]byte(damaged)), "wrong length")
	}
}
