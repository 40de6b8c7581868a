package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/signhub/signhub/internal/sys/safefile"
)

const lockTimeout = 200 * time.Millisecond

func openBolt(path string) (*boltEngine, error) {
	checked, err := os.Stat(path)
	if err == nil {
		err = inspect(path, checked.Size())
	} else if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if err != nil {
		return nil, describeOpen(path, err)
	}
	options := &bbolt.Options{Timeout: lockTimeout, FreelistType: bbolt.FreelistMapType}
	if runtime.GOOS != "windows" { // where the file would be made as large as its mapping
		options.InitialMmapSize = 1 << 30 // growing the mapping would wait for a backup to end
	}
	db, err := bbolt.Open(path, 0o600, options)
	if err != nil {
		return nil, describeOpen(path, err)
	}
	db.AllocSize = 1 << 20
	// Compacting replaces the file, and the lock that we waited for may be the old one's.
	if now, err := os.Stat(path); checked != nil && (err != nil || !os.SameFile(checked, now)) {
		return nil, errors.Join(describeOpen(path, bolterrors.ErrTimeout), db.Close())
	}
	return &boltEngine{db: db}, nil
}

func describeOpen(path string, err error) error {
	if errors.Is(err, bolterrors.ErrTimeout) {
		return fmt.Errorf("%s is in use by another signhub process; stop that one, or use another data folder", path)
	}
	if _, ok := errors.AsType[syscall.Errno](err); ok {
		return fmt.Errorf("opening %s: %w", path, err)
	}
	return fmt.Errorf("%s is damaged, or is not a Signhub store (%w); it was left as it is, so restore a backup into an empty folder", path, err)
}

// inspect reads the whole file without writing, since bbolt meets damage by panicking, at any later time.
func inspect(path string, size int64) (err error) {
	if size == 0 {
		return errors.New("it is empty")
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%.200v", cause)
		}
	}()
	db, err := bbolt.Open(path, 0, &bbolt.Options{Timeout: lockTimeout, ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > size {
			return errors.New("it is cut short")
		}
		// A bad offset faults here, where that is caught, rather than in the goroutine of Check.
		err := tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
			if tx.Bucket([]byte(metaBucket)) == nil {
				return errors.New("it has no format version")
			}
			return bucket.ForEach(func(key, value []byte) error {
				if len(key) == 0 || bytes.IndexByte(key, 0) == 0 || len(value) > 0 && value[len(value)-1] == 0 {
					return errors.New("a record is blank")
				}
				return nil
			})
		})
		if err != nil {
			return err
		}
		for problem := range tx.Check() {
			err = cmp.Or(err, problem)
		}
		return err
	})
}

// Compact rewrites a store that no process has open, without its free pages. It needs room for the copy.
func Compact(path string) error {
	if _, err := os.Stat(path); err != nil {
		return err
	}
	old, err := openBolt(path)
	if err != nil {
		return err
	}
	defer old.db.Close()
	return replaceBolt(path, func(fresh *bbolt.DB) error { return bbolt.Compact(fresh, old.db, 16<<20) })
}

// replaceBolt puts a new database at path only once it is whole.
func replaceBolt(path string, fill func(*bbolt.DB) error) error {
	return safefile.Replace(path, func(file *os.File) error {
		fresh, err := bbolt.Open(file.Name(), 0o600, &bbolt.Options{NoSync: true, NoGrowSync: true})
		if err != nil {
			return err
		}
		return errors.Join(fill(fresh), fresh.Close())
	})
}
