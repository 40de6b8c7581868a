package keys

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// roots are what the master key seals. Every other key is derived from them, or sealed under one that is.
type roots struct {
	// Secrets has one key for each master key that the hub has had, the present one's first.
	Secrets []seal.Key `json:"secrets"`
	// Records is the key of the records' MACs.
	Records []byte `json:"records"`
	// PreviousRecords is set only while the master key is being rotated.
	PreviousRecords []byte `json:"previous_records,omitempty"`
	// Retired has the fingerprints of the earlier master keys, none of which may be used again.
	Retired []string `json:"retired,omitempty"`
	// FromFormat1 means that the master key has not been rotated since the store had format 1.
	FromFormat1 bool `json:"from_format_1,omitempty"`
	// Adopting is set only while the records of a format 1 store are being given their MACs.
	Adopting bool `json:"adopting,omitempty"`

	// master seals these roots. During a rotation it does so together with old. The old key alone then learns nothing
	// new, and once it is gone, nobody can put back the ring that still accepted its MACs.
	master master
	old    *master
}

func newRecordKey() []byte {
	key := seal.NewKey()
	return key[:]
}

// firstRoots derives secrets' keys from the master key itself, as format 1 did.
func firstRoots(m master) *roots {
	return &roots{Secrets: []seal.Key{m.key}, Records: newRecordKey(), master: m}
}

func (r *roots) wrappingKey() seal.Key {
	if r.old == nil {
		return r.master.key.Derive("roots")
	}
	return r.master.key.Derive("roots with " + string(r.old.key[:]))
}

func (r *roots) generationsKey() seal.Key { return r.Secrets[0].Derive("generations") }

// ring returns the record that holds these roots and the generations.
func (r *roots) ring(generations []Generation) *ringRecord {
	plain, _ := json.Marshal(r) // Keys always marshal.
	ring := &ringRecord{SealedRoots: r.wrappingKey().Seal(plain)}
	for _, g := range generations {
		ring.Generations = append(ring.Generations, sealGeneration(r.generationsKey(), g))
	}
	return ring
}

// openRoots tries each key alone, and each pair. It returns nil if none fits.
func openRoots(sealed []byte, known []master) *roots {
	for _, m := range known {
		candidates := []*roots{{master: m}}
		for _, old := range known {
			candidates = append(candidates, &roots{master: m, old: &old})
		}
		for _, r := range candidates {
			plain, err := r.wrappingKey().Open(sealed)
			if err == nil && json.Unmarshal(plain, r) == nil {
				return r
			}
		}
	}
	return nil
}

// rootsOf reads the key files only if the keys in memory do not fit, as when another node has begun a rotation.
func (k *Keyring) rootsOf(ring *ringRecord) (*roots, error) {
	k.mastersMu.Lock()
	defer k.mastersMu.Unlock()
	if r := openRoots(ring.SealedRoots, k.masters); r != nil {
		return r, nil
	}
	present, err := k.readPresent()
	if err != nil {
		return nil, err
	}
	// A bad file for the next key must not stop a hub that does not need it.
	next, _ := readMasters(k.NextFile())
	known := slices.Concat(k.masters, present, next)
	r := openRoots(ring.SealedRoots, known)
	if r == nil {
		return nil, k.errWrongMaster()
	}
	k.masters = known
	return r, nil
}

// readPresent never makes a key: a new one could open nothing in a store that has a ring.
func (k *Keyring) readPresent() ([]master, error) {
	present, err := readMasters(k.cfg.MasterKeyFile)
	if err == nil && present == nil {
		return nil, fmt.Errorf("the master key %s is missing, and the store cannot be read without it; "+
			"put the file back or restore a backup", k.cfg.MasterKeyFile)
	}
	return present, err
}

func (k *Keyring) errWrongMaster() error {
	return fmt.Errorf("the master key %s is not the one that this store was made with, or last rotated to; "+
		"if another node has rotated it, copy that node's new key to %s and start this node again",
		k.cfg.MasterKeyFile, k.NextFile())
}

// recordKeys gives the store its keys, from the ring in a transaction's own snapshot.
func (k *Keyring) recordKeys(record []byte) (store.RecordKeys, error) {
	var ring ringRecord
	if err := json.Unmarshal(record, &ring); err != nil {
		return store.RecordKeys{}, fmt.Errorf("%w: its key ring: %w", store.ErrDamaged, err)
	}
	r, err := k.rootsOf(&ring)
	if err != nil {
		return store.RecordKeys{}, err
	}
	if r.Adopting && k.adopted.Load() {
		return store.RecordKeys{}, k.errPutBack()
	}
	return store.RecordKeys{Current: r.Records, Previous: r.PreviousRecords, Adopt: r.Adopting}, nil
}

// For returns the key for one purpose. It is the same for the hub's whole life, so whoever has had any of its master
// keys may know it. It is for keyed hashes that cannot be made again. Seal secrets with Secrets.
func (k *Keyring) For(purpose string) seal.Key {
	all := k.roots.Load().Secrets
	return all[len(all)-1].Derive(purpose)
}

// Secrets returns the keys for one purpose, of which each rotation of the master key adds a new one.
func (k *Keyring) Secrets(purpose string) seal.Keys { return secretKeys{ring: k, purpose: purpose} }

type secretKeys struct {
	ring    *Keyring
	purpose string
}

func (s secretKeys) present() seal.Key { return s.ring.roots.Load().Secrets[0].Derive(s.purpose) }

func (s secretKeys) Derive(label string) seal.Key { return s.present().Derive(label) }

func (s secretKeys) Seal(plain []byte, context ...string) []byte {
	return s.present().Seal(plain, context...)
}

func (s secretKeys) Open(sealed []byte, context ...string) ([]byte, error) {
	for _, key := range s.All() {
		if plain, err := key.Open(sealed, context...); err == nil {
			return plain, nil
		}
	}
	return nil, seal.ErrBroken
}

func (s secretKeys) All() (all []seal.Key) {
	for _, root := range s.ring.roots.Load().Secrets {
		all = append(all, root.Derive(s.purpose))
	}
	return all
}
