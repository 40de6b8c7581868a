package keys

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/internal/sys/seal"
)

const (
	minMasterKeyBytes = 32
	// nextSuffix ends the name of the file that holds the next master key, until a rotation is over.
	nextSuffix = ".new"
	// pairHeader begins a key file that holds two keys. A backup has one if it was taken during a rotation.
	pairHeader = "signhub master keys, old and new\n"
)

// A master is one master key, with the text of its file.
type master struct {
	key  seal.Key
	text []byte
}

func parseMaster(path string, text []byte) (master, error) {
	secret := bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\uFEFF")))
	if len(secret) < minMasterKeyBytes {
		return master{}, fmt.Errorf("the master key %s is shorter than %d bytes", path, minMasterKeyBytes)
	}
	key, err := hkdf.Key(sha256.New, secret, nil, "signhub master key", len(seal.Key{}))
	if err != nil {
		return master{}, err
	}
	return master{key: seal.Key(key), text: text}, nil
}

func (m master) fingerprint() string {
	sum := m.key.Derive("fingerprint")
	return hex.EncodeToString(sum[:16])
}

func pairText(old, next master) []byte {
	texts, _ := json.Marshal([2][]byte{old.text, next.text}) // Bytes always marshal.
	return append([]byte(pairHeader), texts...)
}

// readMasters returns the one or two keys in a file, or none if there is no file.
func readMasters(path string) ([]master, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("master key: %w", err)
	}
	texts := [][]byte{text}
	if pair, isPair := bytes.CutPrefix(text, []byte(pairHeader)); isPair {
		texts = nil
		if json.Unmarshal(pair, &texts) != nil || len(texts) != 2 {
			return nil, fmt.Errorf("the master key %s is damaged; restore a backup", path)
		}
	}
	var found []master
	for _, text := range texts {
		m, err := parseMaster(path, text)
		if err != nil {
			return nil, err
		}
		found = append(found, m)
	}
	return found, nil
}

// readOrMakeMaster returns the newest key in a file. If there is no file, it writes one with a random key.
func readOrMakeMaster(path string) (master, error) {
	found, err := readMasters(path)
	if err != nil {
		return master{}, err
	}
	if len(found) > 0 {
		return found[len(found)-1], nil
	}
	random := seal.NewKey()
	text := []byte(hex.EncodeToString(random[:]) + "\n")
	if err := safefile.Write(path, text); err != nil {
		return master{}, fmt.Errorf("master key: %w", err)
	}
	return parseMaster(path, text)
}

// replaceMaster writes through a symbolic link, so that the key stays where the operator keeps it.
func replaceMaster(path string, m master) error {
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(target)
	if err != nil {
		return err
	}
	if info.Mode().Perm()&0o200 == 0 {
		return errors.New("it is read-only")
	}
	return safefile.Write(target, m.text)
}
