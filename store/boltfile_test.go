package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func filled(t *testing.T) (path string, data []byte) {
	path = filepath.Join(t.TempDir(), "hub.db")
	s, err := Open(path)
	require.NoError(t, err)
	var many []*pet
	for i := range 3000 {
		many = append(many, &pet{ID: fmt.Sprint(i), Name: fmt.Sprint("pet ", i)})
	}
	put(t, s, many...)
	require.NoError(t, s.Close())
	require.NoError(t, Compact(path)) // so that every page is in use
	data, err = os.ReadFile(path)
	require.NoError(t, err)
	return path, data
}

func TestADamagedFileIsRefusedAndLeftAlone(t *testing.T) {
	path, good := filled(t)
	overwritten := func(from, to int, with byte) []byte {
		return slices.Concat(good[:from], bytes.Repeat([]byte{with}, to-from), good[to:])
	}
	for name, data := range map[string][]byte{
		"empty": {}, "text": bytes.Repeat([]byte("not a store\n"), 5000), "cut short": good[:len(good)/3], "one page": good[:4096],
		"no header": overwritten(0, 8192, 0), "zeroed pages": overwritten(40960, 81920, 0), "garbled pages": overwritten(40960, 81920, 0xA5),
		"a zeroed sector": overwritten(40960+2048, 40960+2560, 0),
	} {
		require.NoError(t, os.WriteFile(path, data, 0o600))
		_, err := Open(path)
		assert.ErrorContains(t, err, path+" is damaged", name)
		after, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(data, after), name)
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	path, _ := filled(t)
	s, err := Open(path, func(*Tx) error { return nil })
	require.NoError(t, err)
	require.NoError(t, s.Close())
	before, err := os.ReadFile(path)
	require.NoError(t, err)
	_, err = Open(path)
	require.ErrorContains(t, err, "format version 2, newer")
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, bytes.Equal(before, after))
}

func TestCompactGivesSpaceBackAndNeedsTheStoreClosed(t *testing.T) {
	path, before := filled(t)
	s, err := Open(path)
	require.NoError(t, err)
	require.NoError(t, prunePets(s, time.Now()))
	put(t, s, &pet{ID: "kept"})
	require.ErrorContains(t, Compact(path), "in use")
	require.NoError(t, errors.Join(s.Close(), Compact(path)))
	after, err := os.Stat(path)
	require.NoError(t, err)
	require.Less(t, int(after.Size()), len(before)/4)
	s, err = Open(path)
	require.NoError(t, err)
	require.Equal(t, []string{"kept"}, ids(t, s))
	require.NoError(t, s.Close())
}
