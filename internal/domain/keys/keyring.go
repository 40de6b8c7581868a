// Package keys holds the hub's own keys, sealed in the store under the master key.
package keys

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

const ringKey = "ring"

// ringRecord lists the generations of keys, the current one first.
type ringRecord struct {
	Generations []generationRecord `json:"generations"`
}

var rings = store.Declare("keys", func(*ringRecord) string { return ringKey })

// A Keyring is the unsealed keys, kept in step with the store.
type Keyring struct {
	master      seal.Key
	generations atomic.Pointer[[]Generation]
}

// Open unseals the keys, making them first if the store has none. Each onCreate then runs in
// the transaction that stores them, and may call For.
func Open(
	db *store.Store, masterKeyFile string, now time.Time, onCreate ...func(*store.Tx, *Keyring),
) (*Keyring, error) {
	var empty bool
	err := db.View(func(tx *store.Tx) error {
		empty = rings.Get(tx, ringKey) == nil
		return nil
	})
	if err != nil {
		return nil, err
	}
	k := &Keyring{}
	if empty {
		err = k.create(db, masterKeyFile, now, onCreate)
	} else {
		k.master, err = readMaster(masterKeyFile, false)
	}
	if err != nil {
		return nil, err
	}
	err = rings.Mirror(db, k.load)
	if errors.Is(err, seal.ErrBroken) {
		return nil, fmt.Errorf("the master key %s is not the one that this store was made with", masterKeyFile)
	}
	if err != nil {
		return nil, err
	}
	return k, nil
}

// create stores the first keys, unless another node does so while they are being generated.
func (k *Keyring) create(
	db *store.Store, masterKeyFile string, now time.Time, onCreate []func(*store.Tx, *Keyring),
) error {
	first, err := generate(now)
	if err != nil {
		return err
	}
	return db.Update(func(tx *store.Tx) error {
		// The file is read in the transaction, so that of two nodes that start together only one makes a master key.
		empty := rings.Get(tx, ringKey) == nil
		master, err := readMaster(masterKeyFile, empty)
		if err != nil {
			return err
		}
		k.master = master
		if !empty {
			return nil
		}
		rings.Put(tx, &ringRecord{Generations: []generationRecord{k.seal(first)}})
		for _, fn := range onCreate {
			fn(tx, k)
		}
		return nil
	})
}

// Current returns the keys for whatever is signed or sealed now.
func (k *Keyring) Current() Generation { return (*k.generations.Load())[0] }

// All returns the keys that may still be met, the current ones first.
func (k *Keyring) All() []Generation { return *k.generations.Load() }

// For returns the key for one purpose. It lasts as long as the master key.
func (k *Keyring) For(purpose string) seal.Key { return k.master.Derive(purpose) }

// load follows the store, so that a rotation on any node reaches this one.
func (k *Keyring) load(_ string, ring *ringRecord) error {
	var generations []Generation
	for _, record := range ring.Generations {
		g, err := k.unseal(record)
		if err != nil {
			return err
		}
		generations = append(generations, g)
	}
	k.generations.Store(&generations)
	return nil
}
