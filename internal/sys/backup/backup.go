// Package backup writes and reads the one file that a hub can be brought back from.
//
// It is gzip of a line of JSON, which holds the key files, and then a dump of the store.
// An encrypted backup is an age file that holds the same.
package backup

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/store"
)

const (
	format        = "signhub backup 1"
	maxHeaderSize = 1 << 20
)

type header struct {
	Format string            `json:"format"`
	Files  map[string][]byte `json:"files"`
}

// Write backs up the store, the text of its master key and some files. Files maps each name in a data folder
// to where that file is now, if it exists.
func Write(w io.Writer, db *store.Store, masterKey []byte, files map[string]string) error {
	if len(masterKey) == 0 {
		return errors.New("a backup cannot be restored without the master key")
	}
	h := header{Format: format, Files: map[string][]byte{datadir.MasterKeyFile: masterKey}}
	for name, path := range files {
		data, err := os.ReadFile(path)
		if err == nil {
			h.Files[name] = data
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // the level is valid
	if err := json.NewEncoder(packed).Encode(h); err != nil {
		return err
	}
	if err := db.Dump(packed); err != nil {
		return err
	}
	return packed.Close()
}

func open(r io.Reader) (h header, dump io.Reader, err error) {
	unpacked, err := gzip.NewReader(r)
	if err != nil {
		return h, nil, errors.New("it is not a Signhub backup, or is damaged")
	}
	lines := bufio.NewReaderSize(unpacked, maxHeaderSize)
	line, err := lines.ReadSlice('\n')
	if err != nil || json.Unmarshal(line, &h) != nil || h.Files[datadir.MasterKeyFile] == nil {
		return h, nil, errors.New("it is not a Signhub backup, or is damaged")
	}
	if h.Format != format {
		return h, nil, fmt.Errorf("it is in the format %.40q, which takes a newer signhub", h.Format)
	}
	return h, lines, nil
}

// Check reads a backup to its end.
func Check(r io.Reader) error {
	_, dump, err := open(r)
	if err != nil {
		return err
	}
	return store.CheckDump(dump)
}

// Restore fills an empty or missing folder, and leaves the marker in it. If it fails, the folder is empty.
func Restore(r io.Reader, dir string, marker Marker) (err error) {
	h, dump, err := open(r)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != "lost+found" }) {
		return fmt.Errorf("the folder %s is not empty; stop the hub, and restore into a new folder", dir)
	}
	h.Files[markerFile], err = json.Marshal(marker)
	if err != nil {
		return err
	}
	// The store comes last, so a folder that has one is complete.
	for _, name := range []string{datadir.MasterKeyFile, datadir.TLSFile, markerFile} {
		path := filepath.Join(dir, name)
		defer func() {
			if err != nil {
				_ = os.Remove(path)
			}
		}()
		if data, ok := h.Files[name]; ok {
			if err := safefile.Write(path, data); err != nil {
				return err
			}
		}
	}
	return store.Restore(filepath.Join(dir, datadir.StoreFile), dump)
}
