// Package keys holds the hub's own keys, sealed in the store under the master key.
package keys

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

const (
	ringKind = "keys"
	ringKey  = "ring"
)

// ringRecord lists the generations of keys, the current one first.
type ringRecord struct {
	// SealedRoots is missing in format 1.
	SealedRoots []byte             `json:"sealed_roots,omitempty"`
	Generations []generationRecord `json:"generations"`
}

var rings = store.Declare(ringKind, func(*ringRecord) string { return ringKey })

// RingPlace is where the key ring is. A hub does not start without it, so it makes a good witness.
func RingPlace() store.Place { return store.Place{Kind: ringKind, Key: ringKey} }

// Config is what a Keyring needs.
type Config struct {
	DB            *store.Store
	MasterKeyFile string
	// AuthenticatedFile notes, outside the store, that the store's records have been given their MACs.
	AuthenticatedFile string
	// Records says how the store's records are authenticated. Open fills in their keys.
	Records store.Authentication
	// FirstBits is the size of a new hub's signing key.
	FirstBits int
	// IsNew reports whether a store that has no ring also has nothing that a ring once protected.
	IsNew func(*store.Tx) bool
	// OnCreate runs in the transaction that stores a new hub's keys, and may call For.
	OnCreate func(*store.Tx, *Keyring)
	Now      func() time.Time
}

// A Keyring is the unsealed keys, kept in step with the store.
type Keyring struct {
	cfg         Config
	roots       atomic.Pointer[roots]
	generations atomic.Pointer[[]Generation]
	// adopted means that no ring is accepted any more which believes a record with no MAC.
	adopted atomic.Bool

	mastersMu sync.Mutex
	// masters are the keys that a ring may be sealed under.
	masters []master

	// backups is held by each backup, and keeps a rotation from beginning under it.
	backups sync.RWMutex
	// filesMu is held for each change to the key files. settled is the key that they were last put in order for.
	filesMu sync.Mutex
	settled seal.Key
}

// Open unseals the keys, making them first if the store has none. From then on the store's records are authenticated.
func Open(cfg Config) (*Keyring, error) {
	k := &Keyring{cfg: cfg}
	var ring *ringRecord
	err := cfg.DB.View(func(tx *store.Tx) error {
		ring = rings.Get(tx, ringKey)
		if ring == nil && !cfg.IsNew(tx) {
			return errors.New("the store has records, but its key ring was removed; restore a backup")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if ring != nil {
		if err := k.prepareAdoption(ring); err != nil {
			return nil, err
		}
	}
	cfg.Records.KeysAt = RingPlace()
	cfg.Records.Keys = k.recordKeys
	if err := cfg.DB.Authenticate(cfg.Records); err != nil {
		return nil, err
	}
	if ring == nil {
		if err := k.create(); err != nil {
			return nil, err
		}
	}
	if err := rings.Mirror(cfg.DB, k.load); err != nil {
		return nil, err
	}
	if err := k.finishAdoption(); err != nil {
		return nil, err
	}
	return k, nil
}

// create stores the first keys, unless another node does so while they are being generated.
func (k *Keyring) create() error {
	k.adopted.Store(true)
	first, err := generate(k.cfg.Now(), k.cfg.FirstBits)
	if err != nil {
		return err
	}
	return k.cfg.DB.Update(func(tx *store.Tx) error {
		if rings.Get(tx, ringKey) != nil {
			return nil
		}
		// The file is made in the transaction, so that of two nodes that start together only one makes a master key.
		m, err := readOrMakeMaster(k.cfg.MasterKeyFile)
		if err != nil {
			return err
		}
		r := firstRoots(m)
		k.roots.Store(r)
		rings.Put(tx, r.ring([]Generation{first}))
		k.cfg.OnCreate(tx, k)
		return nil
	})
}

// Current returns the keys for whatever is signed or sealed now.
func (k *Keyring) Current() Generation { return (*k.generations.Load())[0] }

// All returns the keys that may still be met, the current ones first.
func (k *Keyring) All() []Generation { return *k.generations.Load() }

// load follows the store, so that a rotation on any node reaches this one.
func (k *Keyring) load(_ string, ring *ringRecord) error {
	r, generations, err := k.open(ring)
	if err != nil {
		return err
	}
	k.roots.Store(r)
	k.generations.Store(&generations)
	return nil
}

// open returns copies, which the caller may change.
func (k *Keyring) open(ring *ringRecord) (*roots, []Generation, error) {
	if ring == nil {
		return nil, nil, errors.New("the key ring was removed from the store; restore a backup")
	}
	r, err := k.rootsOf(ring)
	if err != nil {
		return nil, nil, err
	}
	generations, err := openGenerations(r.generationsKey(), ring)
	return r, generations, err
}
