package store

import (
	"bytes"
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
	// The mapping starts large, because growing it would wait for a backup to end.
	// Windows is left out, since it would make the file as large as the mapping.
	if runtime.GOOS != "windows" {
		options.InitialMmapSize = 1 << 30
	}
	db, err := bbolt.Open(path, 0o600, options)
	if err != nil {
		return nil, describeOpen(path, err)
	}
	db.AllocSize = 1 << 20
	// Compacting replaces the file, and the lock that we waited for may be the old one's.
	if checked != nil && !isStillAt(path, checked) {
		return nil, errors.Join(describeOpen(path, bolterrors.ErrTimeout), db.Close())
	}
	return &boltEngine{db: db}, nil
}

func isStillAt(path string, file fs.FileInfo) bool {
	current, err := os.Stat(path)
	return err == nil && os.SameFile(file, current)
}

func describeOpen(path string, err error) error {
	if errors.Is(err, bolterrors.ErrTimeout) {
		return fmt.Errorf("%s is in use by another signhub process; stop that one, or use another data folder", path)
	}
	if _, ok := errors.AsType[syscall.Errno](err); ok {
		return fmt.Errorf("opening %s: %w", path, err)
	}
	const remedy = "it was left as it is, so restore a backup into an empty folder"
	return fmt.Errorf("%s is damaged, or is not a Signhub store (%w); %s", path, err, remedy)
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
		// Check's goroutine ends only once all of its problems have been read.
		for problem := range tx.Check() {
			if err == nil {
				err = problem
			}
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
		err = fill(fresh)
		return errors.Join(err, fresh.Close())
	})
}
