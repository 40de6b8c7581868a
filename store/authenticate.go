package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

// ErrForged means that a record which must not be taken for missing was altered or removed by someone who lacks
// the key. It is also an ErrDamaged.
var ErrForged = fmt.Errorf("%w: a record was altered or removed outside the hub", ErrDamaged)

// A Place names one record, or one entry of an index.
type Place struct{ Kind, Key string }

// RecordKeys are the keys of the MAC that each record carries.
type RecordKeys struct {
	// Current makes every MAC.
	Current []byte
	// Previous, if set, is accepted too. [Store.RenewMACs] leaves no record that needs it.
	Previous []byte
	// Adopt believes a record that has no MAC. It is for a store that is being authenticated for the first time.
	Adopt bool
}

// Authentication says how records are told from what someone else wrote into the database.
//
// A record with a wrong MAC reads as missing, since its forger could as well have deleted it. Where being missing
// would itself open something, give the record a witness.
type Authentication struct {
	// KeysAt is the record that the keys come from, so that they change in step with the records.
	KeysAt Place
	// Keys opens that record. It must refuse one that it did not make, and must not call the Store.
	Keys func(record []byte) (RecordKeys, error)
	// Exempt are the kinds that carry no MAC, because they are authenticated in some other way.
	Exempt []string
	// Witnesses gives, for a kind, the record that notes the existence of the one with a key. While that note stands,
	// Get fails with ErrForged unless it finds a genuine record. A witness can note one record of each kind.
	Witnesses map[string]func(key string) Place
	// Report hears of a forgery each time that it is met. It must not call the Store.
	Report func(Forgery)
}

// Authenticate puts a MAC on each record that is written from now on, and checks that of each one that is read.
// Call it before any record is mirrored. The record at KeysAt must be the first that is written, if there is none.
func (s *Store) Authenticate(how Authentication) error {
	s.committing.Lock()
	defer s.committing.Unlock()
	g := &guard{Authentication: how}
	err := s.engine.view(func(raw engineTx) error {
		tx := &Tx{raw: raw}
		tx.guardWith(g)
		g.followed = tx.keys
		return tx.err
	})
	if err == nil {
		s.guard.Store(g)
	}
	return err
}

type guard struct {
	Authentication
	// last saves opening the keys for each transaction.
	last atomic.Pointer[openedKeys]
	// followed are the keys as of the last change that the mirrors were told of. It needs Store.committing.
	followed macKeys
}

type openedKeys struct {
	record []byte
	keys   macKeys
}

// keysFrom opens the stored record at KeysAt, and checks its own MAC.
func (g *guard) keysFrom(record []byte) (macKeys, error) {
	last := g.last.Load()
	if last != nil && bytes.Equal(last.record, record) {
		return last.keys, nil
	}
	if record == nil && last == nil {
		return macKeys{}, nil
	}
	forged := fmt.Errorf("%w: it is the one that holds the keys; restore a backup", ErrForged)
	if record == nil {
		return macKeys{}, forged
	}
	opened, err := g.Keys(record)
	if err != nil {
		return macKeys{}, err
	}
	keys := opened.ready()
	if keys.believe(g.KeysAt, record) == nil {
		return macKeys{}, forged
	}
	g.last.Store(&openedKeys{record: bytes.Clone(record), keys: keys})
	return keys, nil
}

// covers reports whether the values of a bucket carry a MAC. A nil guard covers none.
func (g *guard) covers(bucket string) bool {
	if g == nil || bucket == metaBucket || bucket == sequenceBucket {
		return false
	}
	// An index's bucket is its kind's with a dot and a name. A kind has dots only before its last slash.
	isIndex := strings.LastIndexByte(bucket, '.') > strings.LastIndexByte(bucket, '/')
	return !isIndex && !slices.Contains(g.Exempt, bucket)
}

// follow returns what the mirrors are to be told of a change, if anything. Other nodes' changes come
// through the database, so they are checked as stored records are.
func (g *guard) follow(c change) (value []byte, tell bool) {
	if c.after == nil || !g.covers(c.bucket) {
		return c.after, true
	}
	at := Place{c.bucket, c.key}
	value = g.followed.believe(at, c.after)
	if value != nil {
		return value, true
	}
	g.Report(Forgery{Place: at})
	return nil, g.Witnesses[at.Kind] == nil
}

// followKeys must see every change, in order, before follow does.
func (g *guard) followKeys(c change) (err error) {
	if g != nil && g.KeysAt == (Place{c.bucket, c.key}) {
		g.followed, err = g.keysFrom(c.after)
	}
	return err
}

// guardWith takes the keys from the transaction's own snapshot.
func (tx *Tx) guardWith(g *guard) {
	if g == nil {
		return
	}
	tx.guard = g
	keys, err := g.keysFrom(tx.get(g.KeysAt.Kind, g.KeysAt.Key))
	tx.keys = keys
	tx.fail(err)
}

// genuine returns the JSON of a stored value, or nil if it is missing or forged.
func (tx *Tx) genuine(at Place, value []byte) []byte {
	if value == nil || !tx.guard.covers(at.Kind) {
		return value
	}
	record := tx.keys.believe(at, value)
	if record == nil {
		tx.guard.Report(Forgery{Place: at})
	}
	return record
}

// getRecord returns the JSON of a record, or nil.
func (tx *Tx) getRecord(at Place) []byte {
	record := tx.genuine(at, tx.get(at.Kind, at.Key))
	if record == nil && tx.isWitnessed(at) {
		tx.guard.Report(Forgery{Place: at})
		tx.fail(fmt.Errorf("%w: %q of %s; see `signhub doctor`", ErrForged, at.Key, at.Kind))
	}
	return record
}

// setRecord writes a record's JSON, or deletes the record if that is nil.
func (tx *Tx) setRecord(at Place, record []byte) {
	if !tx.guard.covers(at.Kind) {
		tx.set(at.Kind, at.Key, record)
		return
	}
	if record == nil {
		tx.set(at.Kind, at.Key, nil)
	} else {
		tx.setWithMAC(at, record, tx.notesOf(at))
	}
	tx.note(at, record != nil)
}

func (tx *Tx) setWithMAC(at Place, record []byte, noted notes) {
	if at == tx.guard.KeysAt {
		keys, err := tx.guard.Keys(record)
		tx.keys = keys.ready()
		tx.fail(err)
	}
	if tx.keys.current == nil {
		tx.fail(errors.New("a record was written before the keys"))
		return
	}
	value, err := withMAC(tx.keys.current, at, record, noted)
	tx.fail(err)
	tx.set(at.Kind, at.Key, value)
}
