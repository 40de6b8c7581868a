package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type pet struct {
	ID, Name string
	Tags     []string
	Until    time.Time
}

var (
	pets       = Declare("pets", func(p *pet) string { return p.ID })
	petsByName = pets.Unique("name", func(p *pet) string { return p.Name })
	petsByTag  = pets.Index("tag", func(p *pet) []string { return p.Tags })
	prunePets  = pets.Expiring(func(p *pet) time.Time { return p.Until })
)

// opener opens the same database each time it is called.
type opener func(migrations ...func(*Tx) error) (*Store, error)

func (open opener) must(t *testing.T, migrations ...func(*Tx) error) *Store {
	t.Helper()
	s, err := open(migrations...)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	return s
}

func put(t *testing.T, s *Store, records ...*pet) {
	t.Helper()
	require.NoError(t, s.Update(func(tx *Tx) error {
		for _, record := range records {
			pets.Put(tx, record)
		}
		return nil
	}))
}

func ids(t *testing.T, s *Store) (found []string) {
	t.Helper()
	require.NoError(t, s.View(func(tx *Tx) error {
		for p := range pets.Scan(tx, "", "") {
			found = append(found, p.ID)
		}
		return nil
	}))
	return found
}

// conformance is the suite that every engine passes.
func conformance(t *testing.T, newDatabase func(*testing.T) opener) {
	for name, test := range map[string]func(*testing.T, opener){
		"records survive reopening":        survivesReopening,
		"indexes follow their records":     indexesFollow,
		"a failed update leaves nothing":   failureLeavesNothing,
		"concurrent updates are serial":    updatesAreSerial,
		"scans page and allow deleting":    scansAllowDeleting,
		"mirrors see only commits":         mirrorsSeeCommits,
		"pruning drops only what is due":   prunesWhatIsDue,
		"migrations run once, all or none": migratesOnce,
		"a named job runs alone":           runsAlone,
		"a closed store is unavailable":    closedIsUnavailable,
	} {
		t.Run(name, func(t *testing.T) { test(t, newDatabase(t)) })
	}
}

func survivesReopening(t *testing.T, open opener) {
	s, want := open.must(t), &pet{ID: "1", Name: "咪咪", Tags: []string{"кот"}}
	put(t, s, want)
	require.NoError(t, s.Close())
	require.NoError(t, open.must(t).View(func(tx *Tx) error {
		assert.Equal(t, want, pets.Get(tx, "1"))
		assert.Equal(t, want, petsByTag.Get(tx, "кот"))
		assert.Nil(t, pets.Get(tx, "2"))
		assert.Nil(t, pets.Get(tx, ""))
		return nil
	}))
}

func indexesFollow(t *testing.T, open opener) {
	s := open.must(t)
	put(t, s, &pet{ID: "1", Name: "rex", Tags: []string{"a", "b"}}, &pet{ID: "2", Name: "rex\x00x", Tags: []string{"ab", "b"}})
	require.ErrorIs(t, s.Update(func(tx *Tx) error {
		pets.Put(tx, &pet{ID: "3", Name: "rex"})
		return nil
	}), ErrConflict)
	put(t, s, &pet{ID: "1", Name: "max", Tags: []string{"b"}})
	require.NoError(t, s.View(func(tx *Tx) error {
		assert.Nil(t, petsByName.Get(tx, "rex"))
		assert.Equal(t, "1", petsByName.Get(tx, "max").ID)
		assert.Empty(t, slices.Collect(petsByTag.All(tx, "a")))
		assert.Len(t, slices.Collect(petsByTag.All(tx, "b")), 2)
		return nil
	}))
}

func failureLeavesNothing(t *testing.T, open opener) {
	s, refused := open.must(t), errors.New("refused")
	put(t, s, &pet{ID: "1", Name: "rex"})
	scribble := func(tx *Tx) {
		pets.Delete(tx, "1")
		pets.Put(tx, &pet{ID: "2", Name: "rex"})
	}
	require.ErrorIs(t, s.Update(func(tx *Tx) error { scribble(tx); return refused }), refused)
	require.ErrorContains(t, s.Update(func(tx *Tx) error { scribble(tx); panic("boom") }), "boom")
	require.ErrorContains(t, s.View(func(tx *Tx) error { scribble(tx); return nil }), "read-only")
	assert.Equal(t, []string{"1"}, ids(t, s))
}

func updatesAreSerial(t *testing.T, open opener) {
	s := open.must(t)
	var writers sync.WaitGroup
	for i := range 200 {
		writers.Go(func() {
			err := s.Update(func(tx *Tx) error {
				pets.Put(tx, &pet{ID: fmt.Sprintf("%03d", tx.Next("pets"))})
				if i%2 == 1 {
					return errors.New("refused, beside neighbours that commit")
				}
				return nil
			})
			assert.Equal(t, i%2 == 1, err != nil)
		})
	}
	writers.Wait()
	found := ids(t, s)
	require.Len(t, found, 100)
	assert.Equal(t, "100", found[99])
}

func scansAllowDeleting(t *testing.T, open opener) {
	s := open.must(t)
	records := []*pet{{ID: "a"}, {ID: "c"}}
	for i := range 700 {
		records = append(records, &pet{ID: fmt.Sprintf("b%03d", i)})
	}
	put(t, s, records...)
	require.NoError(t, s.Update(func(tx *Tx) error {
		for p := range pets.Scan(tx, "b", "b000") {
			pets.Delete(tx, p.ID)
		}
		return nil
	}))
	assert.Equal(t, []string{"a", "b000", "c"}, ids(t, s))
}

func mirrorsSeeCommits(t *testing.T, open opener) {
	s, mirror := open.must(t), map[string]*pet{}
	put(t, s, &pet{ID: "old"}, &pet{ID: "gone"})
	require.NoError(t, pets.Mirror(s, func(key string, p *pet) error {
		mirror[key] = p
		if p == nil {
			delete(mirror, key)
		}
		return nil
	}))
	put(t, s, &pet{ID: "new"})
	require.NoError(t, s.Update(func(tx *Tx) error { pets.Delete(tx, "gone"); return nil }))
	require.Error(t, s.Update(func(tx *Tx) error { pets.Put(tx, &pet{ID: "never"}); return errors.New("no") }))
	assert.Equal(t, []string{"new", "old"}, slices.Sorted(maps.Keys(mirror)))
}

func prunesWhatIsDue(t *testing.T, open opener) {
	s, now := open.must(t), time.Unix(1_800_000_000, 0)
	records := []*pet{{ID: "later", Until: now.Add(time.Millisecond)}}
	for i := range 1100 {
		records = append(records, &pet{ID: fmt.Sprint(i), Until: now.Add(-time.Second)})
	}
	put(t, s, records...)
	require.NoError(t, prunePets(s, now))
	assert.Equal(t, []string{"later"}, ids(t, s))
}

func migratesOnce(t *testing.T, open opener) {
	s := open.must(t)
	put(t, s, &pet{ID: "v1"})
	require.NoError(t, s.Close())
	step := func(tx *Tx) error {
		pets.Put(tx, &pet{ID: fmt.Sprint("step", tx.Next("steps"))})
		return nil
	}

	_, err := open(step, func(*Tx) error { return errors.New("cannot") })
	require.ErrorContains(t, err, "migrating from format version 2: cannot")
	s = open.must(t)
	assert.Equal(t, []string{"v1"}, ids(t, s))
	require.NoError(t, s.Close())

	for range 2 {
		s = open.must(t, step)
		assert.Equal(t, []string{"step1", "v1"}, ids(t, s))
		require.NoError(t, s.Close())
	}
	_, err = open()
	require.ErrorContains(t, err, "format version 2, newer than this program's 1")
}

func closedIsUnavailable(t *testing.T, open opener) {
	s := open.must(t)
	require.NoError(t, s.Close())
	require.ErrorIs(t, s.Update(func(*Tx) error { return nil }), ErrUnavailable)
	require.ErrorIs(t, s.View(func(*Tx) error { return nil }), ErrUnavailable)
}

// whileAlone runs fn within a job, as soon as that can start.
func whileAlone(t *testing.T, s *Store, name string, fn func(context.Context)) {
	t.Helper()
	require.Eventually(t, func() bool {
		ran, _ := s.Alone(t.Context(), name, func(ctx context.Context) error { fn(ctx); return nil })
		return ran
	}, time.Minute, 20*time.Millisecond)
}

func runsAlone(t *testing.T, open opener) {
	s := open.must(t)
	for range 2 {
		whileAlone(t, s, "a", func(ctx context.Context) {
			for name, want := range map[string]bool{"a": false, "b": true} {
				ran, err := s.Alone(ctx, name, func(context.Context) error { return nil })
				assert.NoError(t, err)
				assert.Equal(t, want, ran)
			}
		})
	}
}
