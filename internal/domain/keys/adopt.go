package keys

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// A format 1 store has no MACs, so its records are adopted as they are found, once. Nobody must be able to bring that
// about again. The ring is resealed so that it cannot pass for format 1's, and a file beside the store refuses a
// copy of the ring from before.

const authenticatedText = "The records of this hub's store carry MACs. While this file is here, " +
	"the hub refuses a store whose records do not.\n"

// Authenticated reports whether a store's ring says that its records carry MACs.
func Authenticated(tx *store.Tx) bool {
	ring := rings.Get(tx, ringKey)
	return ring != nil && ring.SealedRoots != nil
}

// MasterIsFromFormat1 reports whether the master key also opens a ring that believes any record.
func (k *Keyring) MasterIsFromFormat1() bool { return k.roots.Load().FromFormat1 }

func (k *Keyring) errPutBack() error {
	return fmt.Errorf("the store's key ring is from before its records were authenticated, so anyone may have "+
		"written them; restore a backup, or, if you put the older store back yourself, delete %s",
		k.cfg.AuthenticatedFile)
}

// prepareAdoption gives a format 1 ring its roots.
func (k *Keyring) prepareAdoption(found *ringRecord) error {
	_, err := os.Stat(k.cfg.AuthenticatedFile)
	k.adopted.Store(!errors.Is(err, fs.ErrNotExist))
	if found.SealedRoots != nil {
		return nil
	}
	present, err := k.readPresent()
	if err != nil {
		return err
	}
	generations, err := openGenerations(present[0].key.Derive("keys"), found)
	if errors.Is(err, seal.ErrBroken) {
		return k.errWrongMaster()
	}
	if err != nil {
		return err
	}
	if k.adopted.Load() {
		return k.errPutBack()
	}
	r := firstRoots(present[0])
	r.FromFormat1 = true
	r.Adopting = true
	return k.cfg.DB.Update(func(tx *store.Tx) error {
		if !Authenticated(tx) {
			rings.Put(tx, r.ring(generations))
		}
		return nil
	})
}

// finishAdoption must return before the hub serves.
func (k *Keyring) finishAdoption() error {
	if k.roots.Load().Adopting {
		if err := k.adoptRecords(); err != nil {
			return fmt.Errorf("authenticating the store's records: %w", err)
		}
	}
	k.adopted.Store(true)
	if _, err := os.Stat(k.cfg.AuthenticatedFile); err == nil {
		return nil
	}
	return safefile.Write(k.cfg.AuthenticatedFile, []byte(authenticatedText))
}

func (k *Keyring) adoptRecords() error {
	if err := k.cfg.DB.RenewMACs(context.Background()); err != nil {
		return err
	}
	return k.cfg.DB.Update(func(tx *store.Tx) error {
		r, generations, err := k.open(rings.Get(tx, ringKey))
		if err != nil {
			return err
		}
		r.Adopting = false
		rings.Put(tx, r.ring(generations))
		return nil
	})
}
