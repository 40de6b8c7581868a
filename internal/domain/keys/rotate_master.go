package keys

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// The master key is rotated in these steps. After a crash at any point, the key files open the store.
//
//  1. BeginMaster writes the next key beside the present one, and then commits a ring that needs both.
//  2. The caller reseals every secret and renews every MAC.
//  3. The write that EndMaster returns commits a ring that needs only the next key, and accepts no old MAC.
//  4. SettleFiles puts the next key in the present one's place.

// File is where the master key is.
func (k *Keyring) File() string { return k.cfg.MasterKeyFile }

// NextFile is where the next master key is put.
func (k *Keyring) NextFile() string { return k.cfg.MasterKeyFile + nextSuffix }

// NextFingerprint tells nodes whether they have the same next key. It is "" if this one has none.
func (k *Keyring) NextFingerprint() (string, error) {
	next, err := readMasters(k.NextFile())
	if len(next) == 0 {
		return "", err
	}
	return next[len(next)-1].fingerprint(), nil
}

// RotatingMaster reports whether a rotation has begun and has not ended.
func (k *Keyring) RotatingMaster() bool { return k.roots.Load().old != nil }

// BeginMaster begins a rotation, to the key in NextFile or else to a random one. It calls record in its transaction.
func (k *Keyring) BeginMaster(record func(*store.Tx)) error {
	k.backups.Lock()
	defer k.backups.Unlock()
	k.filesMu.Lock()
	defer k.filesMu.Unlock()
	errUnderWay := fault.New(fault.Conflict, "the master key is being rotated already; wait until that is over")
	present := k.roots.Load()
	if present.old != nil || present.master.key != k.settled {
		return errUnderWay
	}
	next, err := k.prepareNext(present)
	if err != nil {
		return err
	}
	return k.cfg.DB.Update(func(tx *store.Tx) error {
		r, generations, err := k.open(rings.Get(tx, ringKey))
		if err != nil {
			return err
		}
		if r.old != nil || r.master.key != present.master.key {
			return errUnderWay
		}
		rotating := &roots{
			Secrets:         slices.Insert(r.Secrets, 0, seal.NewKey()),
			Records:         newRecordKey(),
			PreviousRecords: r.Records,
			Retired:         append(r.Retired, r.master.fingerprint()),
			master:          next,
			old:             &r.master,
		}
		rings.Put(tx, rotating.ring(generations))
		record(tx)
		return nil
	})
}

func (k *Keyring) prepareNext(present *roots) (master, error) {
	// Writing the same text is the only sure way to learn that the last step will work.
	if err := replaceMaster(k.File(), present.master); err != nil {
		return master{}, fault.New(fault.Conflict, "nothing was changed, because the master key %s cannot be replaced "+
			"(%v); let the hub write to that file and its folder", k.File(), err)
	}
	next, err := readOrMakeMaster(k.NextFile())
	if err != nil {
		return master{}, fault.New(fault.Conflict, "nothing was changed: %v", err)
	}
	if next.key == present.master.key || slices.Contains(present.Retired, next.fingerprint()) {
		return master{}, fault.New(fault.Conflict,
			"nothing was changed, because %s holds a key that has been in use; put a new one there", k.NextFile())
	}
	return next, nil
}

// EndMaster returns the write that ends the rotation that is now under way, and reports whether it did.
// Call it before resealing, and run the write afterwards.
func (k *Keyring) EndMaster() func(*store.Tx) (ended bool, err error) {
	began := k.roots.Load().Records
	return func(tx *store.Tx) (bool, error) {
		r, generations, err := k.open(rings.Get(tx, ringKey))
		// Another node may have ended it, and even have begun the next.
		if err != nil || r.old == nil || !bytes.Equal(r.Records, began) {
			return false, err
		}
		r.old = nil
		r.PreviousRecords = nil
		rings.Put(tx, r.ring(generations))
		return true, nil
	}
}

// SettleFiles leaves this node with only the present master key, in memory and on disk, once a rotation has ended.
func (k *Keyring) SettleFiles() error {
	k.filesMu.Lock()
	defer k.filesMu.Unlock()
	r := k.roots.Load()
	if r.old != nil || r.master.key == k.settled {
		return nil
	}
	k.mastersMu.Lock()
	k.masters = []master{r.master}
	k.mastersMu.Unlock()

	if !holdsOnly(k.File(), r.master) {
		if err := replaceMaster(k.File(), r.master); err != nil {
			return fmt.Errorf("the old master key %s cannot be replaced: %w", k.File(), err)
		}
	}
	if holdsOnly(k.NextFile(), r.master) {
		if err := os.Remove(k.NextFile()); err != nil {
			return err
		}
	}
	k.settled = r.master.key
	return nil
}

func holdsOnly(path string, m master) bool {
	found, _ := readMasters(path) // A file that cannot be read does not hold it.
	return len(found) == 1 && found[0].key == m.key
}

// WithKeyFile calls dump with the text of a key file that opens the store as dump will find it.
func (k *Keyring) WithKeyFile(dump func(text []byte) error) error {
	k.backups.RLock()
	defer k.backups.RUnlock()
	if err := k.cfg.DB.Refresh(); err != nil {
		return err
	}
	r := k.roots.Load()
	text := r.master.text
	if r.old != nil {
		text = pairText(*r.old, r.master)
	}
	if err := dump(text); err != nil {
		return err
	}
	if err := k.cfg.DB.Refresh(); err != nil {
		return err
	}
	if k.roots.Load().master.key != r.master.key {
		return errors.New("another node began to rotate the master key during the backup; take it again")
	}
	return nil
}
