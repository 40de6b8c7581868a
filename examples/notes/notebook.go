package main

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"sync"
)

// A notebook has one encrypted file for each User_ID, which linked devices share.
type notebook struct {
	mu     sync.Mutex
	folder *os.Root
	cipher cipher.AEAD
}

// openNotebook derives its key from $NOTES_KEY, so the folder alone gives nothing away.
func openNotebook(path string) (*notebook, error) {
	secret := os.Getenv("NOTES_KEY")
	if len(secret) < 32 {
		return nil, errors.New("set $NOTES_KEY to 32 or more random characters, and keep it apart from the folder")
	}
	key := sha256.Sum256([]byte(secret))
	block, err := aes.NewCipher(key[:])
	if err := errors.Join(err, os.MkdirAll(path, 0o700)); err != nil { //nolint:gosec // the operator chooses it
		return nil, err
	}
	n := &notebook{}
	if n.cipher, err = cipher.NewGCMWithRandomNonce(block); err == nil {
		n.folder, err = os.OpenRoot(path)
	}
	return n, err
}

// update adds a note, unless it is empty, and returns them all.
func (n *notebook) update(userID, note string) (notes []string, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	data, err := n.folder.ReadFile(userID)
	if err == nil {
		if data, err = n.cipher.Open(nil, nil, data, []byte(userID)); err == nil {
			err = json.Unmarshal(data, &notes)
		}
	} else if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if err != nil || note == "" {
		return notes, err
	}
	notes = append(notes, note)
	data, _ = json.Marshal(notes)                                                                           // strings always marshal
	if err := n.folder.WriteFile("new", n.cipher.Seal(nil, nil, data, []byte(userID)), 0o600); err != nil { //nolint:gosec // it makes its own nonce
		return nil, err
	}
	return notes, n.folder.Rename("new", userID)
}
