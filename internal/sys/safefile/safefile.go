// Package safefile writes private files so that a crash never leaves half of one.
package safefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Write replaces the file at path with data, in mode 0600.
func Write(path string, data []byte) error {
	return Stream(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Stream replaces the file at path with what fill writes, unless fill fails.
func Stream(path string, fill func(io.Writer) error) error {
	return Replace(path, func(file *os.File) error { return fill(file) })
}

// Replace is Stream for a writer that needs the file itself.
func Replace(path string, fill func(*os.File) error) error {
	dir := filepath.Dir(path)
	file, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	err = fill(file)
	if err == nil {
		err = file.Sync()
	}
	err = errors.Join(err, file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	// Syncing the folder makes the new name durable. Windows cannot sync a folder, so failure is no error.
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}
