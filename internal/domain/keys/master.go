package keys

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/internal/sys/seal"
)

const minMasterKeyBytes = 32

// readMaster loads the master key. It makes one only for an empty store: a new
// key could open nothing in an old one.
func readMaster(path string, storeIsEmpty bool) (seal.Key, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if !storeIsEmpty {
			return seal.Key{}, fmt.Errorf("the master key %s is missing, and the store cannot be read without it; "+
				"put the file back or restore a backup", path)
		}
		random := seal.NewKey()
		text = []byte(hex.EncodeToString(random[:]) + "\n")
		err = safefile.Write(path, text)
	}
	if err != nil {
		return seal.Key{}, fmt.Errorf("master key: %w", err)
	}
	text = bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\uFEFF")))
	if len(text) < minMasterKeyBytes {
		return seal.Key{}, fmt.Errorf("the master key %s is shorter than %d bytes", path, minMasterKeyBytes)
	}
	key, err := hkdf.Key(sha256.New, text, nil, "signhub master key", len(seal.Key{}))
	if err != nil {
		return seal.Key{}, err
	}
	return seal.Key(key), nil
}
