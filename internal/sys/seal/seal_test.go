package seal

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOpensOnlyUnalteredUnderItsOwnKeyAndContext(t *testing.T) {
	key := NewKey()
	sealed := key.Seal([]byte("secret"), "ab", "c")
	plain, err := key.Open(sealed, "ab", "c")
	require.NoError(t, err)
	require.Equal(t, "secret", string(plain))

	_, err = key.Open(sealed, "a", "bc")
	require.ErrorIs(t, err, ErrBroken)
	_, err = key.Derive("other").Open(sealed, "ab", "c")
	require.ErrorIs(t, err, ErrBroken)
	for i := range sealed {
		altered := bytes.Clone(sealed)
		altered[i] ^= 1
		_, err = key.Open(altered, "ab", "c")
		require.ErrorIs(t, err, ErrBroken)
		_, err = key.Open(sealed[:i], "ab", "c")
		require.ErrorIs(t, err, ErrBroken)
	}
}
