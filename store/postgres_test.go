package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/dbtest"
)

func postgresAt(t *testing.T, address string) opener {
	return func(migrations ...func(*Tx) error) (*Store, error) {
		return OpenPostgres(address, filepath.Join(t.TempDir(), "copy.db"), migrations...)
	}
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	server, count := dbtest.Postgres(t), 0
	newSchema := func() string {
		count++
		server.Exec(fmt.Sprint("CREATE SCHEMA s", count))
		return fmt.Sprint(server.URL, "?search_path=s", count)
	}
	conformance(t, func(t *testing.T) opener { return postgresAt(t, newSchema()) })

	t.Run("two nodes are one store", func(t *testing.T) {
		open := postgresAt(t, newSchema())
		nodes := []*Store{open.must(t), open.must(t)}
		var seen atomic.Int32
		require.NoError(t, pets.Mirror(nodes[1], func(string, *pet) error { seen.Add(1); return nil }))
		var writers sync.WaitGroup
		for i := range 200 {
			writers.Go(func() {
				var id string
				err := nodes[i%2].Update(func(tx *Tx) error {
					id = fmt.Sprintf("%03d", tx.Next("pets"))
					pets.Put(tx, &pet{ID: id, Name: strings.Repeat(rand.Text(), 200)})
					if i%4 == 0 {
						return io.EOF
					}
					return nil
				})
				if err == nil {
					assert.Contains(t, ids(t, nodes[1-i%2]), id)
				}
			})
		}
		writers.Wait()
		require.Equal(t, "150", slices.Max(ids(t, nodes[1])))
		require.EqualValues(t, 150, seen.Load())

		whileAlone(t, nodes[1], "other", func(context.Context) {})
		whileAlone(t, nodes[0], "job", func(ctx context.Context) {
			ran, err := nodes[1].Alone(ctx, "job", func(context.Context) error { return nil })
			assert.True(t, !ran && err == nil)
			server.Exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()")
			<-ctx.Done()
		})
		put(t, nodes[0], &pet{ID: "while nobody listened"})
		require.Eventually(t, func() bool { return seen.Load() == 151 }, time.Minute, 10*time.Millisecond)
	})

	for name, damage := range map[string]string{"gone back": "number = number - 1", "forked": "token = 'another'", "lost its log": "number = number + 1"} {
		t.Run("a node stops if the database has "+name, func(t *testing.T) {
			s := postgresAt(t, newSchema()).must(t)
			server.Exec(fmt.Sprintf("UPDATE s%d.signhub_head SET %s", count, damage))
			require.ErrorIs(t, <-s.Broken(), errDiverged)
			require.ErrorIs(t, s.Fresh(), ErrUnavailable)
			require.ErrorIs(t, s.Update(func(*Tx) error { return nil }), ErrUnavailable)
		})
	}

	t.Run("a file is copied only into an empty database", func(t *testing.T) {
		file, address := newBolt(t).must(t), newSchema()
		put(t, file, &pet{ID: "1", Name: "rex"})
		require.NoError(t, file.CopyToPostgres(t.Context(), address))
		require.ErrorContains(t, file.CopyToPostgres(t.Context(), address), "already holds a hub")
		var want, got bytes.Buffer
		require.NoError(t, errors.Join(file.Dump(&want), postgresAt(t, address).must(t).Dump(&got)))
		require.Equal(t, want.String(), got.String())
	})
}
