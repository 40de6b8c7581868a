package store

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkAuthentication shows what the MACs add, for records of about the size of a session's.
func BenchmarkAuthentication(b *testing.B) {
	const count = 20_000
	kind := Declare("pets", func(p *pet) string { return p.ID })
	var all []*pet
	for i := range count {
		all = append(all, &pet{ID: fmt.Sprint(i), Tags: strings.Fields(strings.Repeat("a-tag-of-some-twenty-bytes ", 12))})
	}
	for _, mode := range []string{"without", "with"} {
		s, err := Open(filepath.Join(b.TempDir(), "db"))
		require.NoError(b, err)
		if mode == "with" {
			authenticated(b, s, RecordKeys{Current: []byte("key")})
		}
		require.NoError(b, s.Update(func(tx *Tx) error { kind.PutAll(tx, all); return nil }))
		b.Run("get/"+mode, func(b *testing.B) {
			for b.Loop() {
				_ = s.View(func(tx *Tx) error { kind.Get(tx, "7"); return nil })
			}
		})
		b.Run("put/"+mode, func(b *testing.B) {
			_ = s.Update(func(tx *Tx) error {
				for b.Loop() {
					kind.Put(tx, all[0])
				}
				return nil
			})
		})
		b.Run("mirror-20000/"+mode, func(b *testing.B) {
			for b.Loop() {
				_ = kind.Mirror(s, func(string, *pet) error { return nil })
			}
		})
		require.NoError(b, s.Close())
	}
}
