package store

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type collar struct{ Pet string }

var (
	// A hub seals its keys. These are in the clear.
	testKeys = Declare("keys", func(*RecordKeys) string { return "keys" })
	collars  = Declare("collars", func(c *collar) string { return c.Pet })
	rex      = Place{"pets", "rex"}
)

type guarded struct {
	*Store
	t        testing.TB
	mu       sync.Mutex
	reported map[Place]Forgery
}

func authenticated(t testing.TB, s *Store, first RecordKeys) *guarded {
	g := &guarded{Store: s, t: t, reported: map[Place]Forgery{}}
	require.NoError(t, s.Authenticate(Authentication{
		KeysAt: Place{"keys", "keys"},
		Keys: func(record []byte) (keys RecordKeys, err error) {
			err = json.Unmarshal(record, &keys)
			return keys, err
		},
		Exempt:    []string{"strays"},
		Witnesses: map[string]func(string) Place{"collars": func(key string) Place { return Place{"pets", key} }},
		Report: func(f Forgery) {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.reported[f.Place] = f
		},
	}))
	g.update(func(tx *Tx) { testKeys.Put(tx, &first) })
	return g
}

func newGuarded(t *testing.T) *guarded {
	g := authenticated(t, newBolt(t).must(t), RecordKeys{Current: []byte("first")})
	put(t, g.Store, &pet{ID: "rex", Name: "Rex"}, &pet{ID: "tom", Name: "Tom", Tags: []string{"cat"}})
	return g
}

func (g *guarded) update(fn func(*Tx)) {
	g.t.Helper()
	require.NoError(g.t, g.Update(func(tx *Tx) error { fn(tx); return nil }))
}

func (g *guarded) raw(at Place) (value []byte) {
	g.update(func(tx *Tx) { value = bytes.Clone(tx.get(at.Kind, at.Key)) })
	return value
}

// plant writes as someone without the key does. The mirrors hear of it as they would from PostgreSQL.
func (g *guarded) plant(at Place, value []byte) {
	g.update(func(tx *Tx) { tx.set(at.Kind, at.Key, value) })
}

func (g *guarded) pet(id string) (found *pet) {
	g.update(func(tx *Tx) { found = pets.Get(tx, id) })
	return found
}

func TestAForgedRecordReadsAsMissingAndIsReported(t *testing.T) {
	for name, forge := range map[string]func(g *guarded, own []byte) []byte{
		"altered":      func(_ *guarded, own []byte) []byte { return bytes.Replace(own, []byte("Rex"), []byte("Max"), 1) },
		"with no MAC":  func(_ *guarded, own []byte) []byte { return append([]byte("{"), own[membersStart:]...) },
		"another's":    func(g *guarded, _ []byte) []byte { return g.raw(Place{"pets", "tom"}) },
		"not JSON":     func(*guarded, []byte) []byte { return []byte("x") },
		"only its MAC": func(_ *guarded, own []byte) []byte { return own[:membersStart] },
		"of another kind": func(g *guarded, _ []byte) []byte {
			g.update(func(tx *Tx) { collars.Put(tx, &collar{Pet: "rex"}) })
			return g.raw(Place{"collars", "rex"})
		},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGuarded(t)
			g.plant(rex, forge(g, g.raw(rex)))
			clear(g.reported)
			assert.Nil(t, g.pet("rex"))
			assert.Contains(t, g.reported, rex)
			assert.Equal(t, []string{"tom"}, ids(t, g.Store))
			var mirrored []string
			require.NoError(t, pets.Mirror(g.Store, func(key string, _ *pet) error {
				mirrored = append(mirrored, key)
				return nil
			}))
			assert.Equal(t, []string{"tom"}, mirrored)
		})
	}
}

func TestAMACOutlastsReorderingAndWhiteSpace(t *testing.T) {
	g := newGuarded(t)
	stored := g.raw(rex)
	mac := stored[1 : membersStart-1]
	g.plant(rex, fmt.Appendf(nil, `{"Until": "0001-01-01T00:00:00Z", "Tags": null, %s, "Name": "R\u0065x", "ID": "rex"}`, mac))
	assert.Equal(t, &pet{ID: "rex", Name: "Rex"}, g.pet("rex"))
	assert.Empty(t, g.reported)
}

func TestOnlyWhatTheMACCoversIsDecoded(t *testing.T) {
	type owner struct{ Roles map[string]bool }
	owners := Declare("owners", func(*owner) string { return "ann" })
	g := newGuarded(t)
	g.update(func(tx *Tx) { owners.Put(tx, &owner{Roles: map[string]bool{}}) })
	at := Place{"owners", "ann"}
	// A map keeps the last of two members with one name, and a struct merges them.
	g.plant(at, append([]byte(`{"Roles":{"admin":true},`), g.raw(at)[1:]...))
	g.update(func(tx *Tx) { assert.Empty(t, owners.Get(tx, "ann").Roles) })
}

func TestNoRecordIsWrittenBeforeTheKeys(t *testing.T) {
	s := newBolt(t).must(t)
	require.NoError(t, s.Authenticate(Authentication{KeysAt: Place{"keys", "keys"}}))
	err := s.Update(func(tx *Tx) error { pets.Put(tx, &pet{ID: "rex"}); return nil })
	assert.ErrorContains(t, err, "before the keys")
}

func TestAnEmptyRecordIsStillJSON(t *testing.T) {
	empties := Declare("empties", func(*struct{}) string { return "one" })
	g := newGuarded(t)
	g.update(func(tx *Tx) {
		empties.Put(tx, &struct{}{})
		assert.NotNil(t, empties.Get(tx, "one"))
	})
	assert.True(t, json.Valid(g.raw(Place{"empties", "one"})))
}

func TestAnExemptKindHasNoMAC(t *testing.T) {
	strays := Declare("strays", func(c *collar) string { return c.Pet })
	g := newGuarded(t)
	g.update(func(tx *Tx) { strays.Put(tx, &collar{Pet: "bo"}) })
	require.NoError(t, g.RenewMACs(t.Context()))
	assert.JSONEq(t, `{"Pet":"bo"}`, string(g.raw(Place{"strays", "bo"})))
}

func TestAKindWithADotInItsNameIsNotTakenForAnIndex(t *testing.T) {
	g := &guard{}
	assert.True(t, g.covers("sync/pull/hr.example/links"))
	assert.False(t, g.covers("sync/pull/hr.example/links.user"))
}

func TestAnIndexEntryIsBelievedOnlyIfItsRecordBearsItOut(t *testing.T) {
	g := newGuarded(t)
	planted := Place{"pets.name", indexKey("Tom", "rex")}
	redirected := Place{"pets.tag", indexKey("cat", "tom")}
	g.plant(planted, []byte("rex"))
	g.plant(redirected, []byte("rex"))
	g.update(func(tx *Tx) {
		assert.Equal(t, "tom", petsByName.Get(tx, "Tom").ID)
		for range petsByTag.Scan(tx, "", "") {
			assert.Fail(t, "a redirected entry was followed")
		}
	})
	require.Len(t, g.reported, 2)
	g.update(func(tx *Tx) { assert.True(t, g.reported[planted].Discard(tx)) })
	assert.Nil(t, g.raw(planted))
}

func TestAForgedRecordsUniqueValueIsFreeAgain(t *testing.T) {
	g := newGuarded(t)
	g.plant(rex, []byte("{}"))
	g.update(func(tx *Tx) { pets.PutAll(tx, []*pet{{ID: "rex2", Name: "Rex"}}) })
}

func TestAWitnessedRecordIsNeverTakenForMissing(t *testing.T) {
	at := Place{"collars", "rex"}
	for name, value := range map[string][]byte{"removed": nil, "altered": []byte(`{"Pet":"rex"}`)} {
		t.Run(name, func(t *testing.T) {
			g := newGuarded(t)
			read := func(tx *Tx) error { collars.Get(tx, "rex"); return nil }
			g.update(func(tx *Tx) { collars.Put(tx, &collar{Pet: "rex"}) })
			put(t, g.Store, &pet{ID: "rex", Name: "Renamed"})
			g.plant(at, value)
			require.NoError(t, g.FindForgeries(t.Context()))
			require.Contains(t, g.reported, at)
			require.ErrorIs(t, g.View(read), ErrForged)

			g.update(func(tx *Tx) { assert.True(t, g.reported[at].Discard(tx)) })
			require.NoError(t, g.View(read))
			assert.Equal(t, "Renamed", g.pet("rex").Name)
		})
	}
}

func TestAGenuineRecordIsNotDiscarded(t *testing.T) {
	g := newGuarded(t)
	g.update(func(tx *Tx) { assert.False(t, Forgery{Place: rex}.Discard(tx)) })
	assert.NotNil(t, g.pet("rex"))
}

func TestAMirrorIsNotToldWhatAForgedChangeSays(t *testing.T) {
	g := newGuarded(t)
	mirrored := map[string]*pet{}
	require.NoError(t, pets.Mirror(g.Store, func(key string, p *pet) error { mirrored[key] = p; return nil }))
	g.plant(rex, []byte(`{"ID":"rex","Name":"Max"}`))
	assert.Nil(t, mirrored["rex"])
	assert.Contains(t, g.reported, rex)
}

func TestNothingIsReadUnderKeysThatWereAlteredOrRemoved(t *testing.T) {
	for _, remove := range []bool{false, true} {
		g := newGuarded(t)
		value := bytes.Replace(g.raw(Place{"keys", "keys"}), []byte(`"Previous":null`), []byte(`"Previous":"AA=="`), 1)
		if remove {
			value = nil
		}
		require.ErrorIs(t, g.Update(func(tx *Tx) error { tx.set("keys", "keys", value); return nil }), ErrForged)
		assert.ErrorIs(t, g.View(func(*Tx) error { return nil }), ErrForged)
	}
}

func TestRenewingMACsBlessesNoForgeryAndRetiresTheOldKey(t *testing.T) {
	g := newGuarded(t)
	var many []*pet
	for i := range 2*perChunk + 1 {
		many = append(many, &pet{ID: fmt.Sprint("p", i)})
	}
	put(t, g.Store, many...)
	old := g.raw(rex)
	g.plant(Place{"pets", "tom"}, []byte(`{"ID":"tom"}`))
	g.update(func(tx *Tx) { testKeys.Put(tx, &RecordKeys{Current: []byte("second"), Previous: []byte("first")}) })

	ctx, cancel := context.WithCancel(t.Context())
	g.mirrors["pets"] = append(g.mirrors["pets"], func(string, []byte) error { cancel(); return nil })
	require.ErrorIs(t, g.RenewMACs(ctx), context.Canceled)
	assert.Equal(t, old, g.raw(rex), "it works in chunks")
	assert.Len(t, ids(t, g.Store), len(many)+1)

	require.NoError(t, g.RenewMACs(t.Context()))
	g.update(func(tx *Tx) { testKeys.Put(tx, &RecordKeys{Current: []byte("second")}) })
	assert.Len(t, ids(t, g.Store), len(many)+1)
	assert.Nil(t, g.pet("tom"))
	g.plant(rex, old)
	assert.Nil(t, g.pet("rex"))
}

func TestAdoptionGivesRecordsTheirMACsAndWitnesses(t *testing.T) {
	s := newBolt(t).must(t)
	put(t, s, &pet{ID: "rex"})
	require.NoError(t, s.Update(func(tx *Tx) error { collars.Put(tx, &collar{Pet: "rex"}); return nil }))
	g := authenticated(t, s, RecordKeys{Current: []byte("first"), Adopt: true})
	require.NoError(t, g.RenewMACs(t.Context()))
	g.update(func(tx *Tx) { testKeys.Put(tx, &RecordKeys{Current: []byte("first")}) })
	assert.NotNil(t, g.pet("rex"))
	g.plant(Place{"collars", "rex"}, nil)
	assert.ErrorIs(t, g.View(func(tx *Tx) error { collars.Get(tx, "rex"); return nil }), ErrForged)
}
