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
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(path, 0o700); err != nil { //nolint:gosec // the operator chooses it
		return nil, err
	}
	folder, err := os.OpenRoot(path)
	if err != nil {
		return nil, err
	}
	return &notebook{folder: folder, cipher: gcm}, nil
}

// update adds a note, unless it is empty, and returns them all.
func (n *notebook) update(userID, note string) ([]string, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	notes, err := n.read(userID)
	if err != nil {
		return nil, err
	}
	if note == "" {
		return notes, nil
	}
	notes = append(notes, note)
	if err := n.write(userID, notes); err != nil {
		return nil, err
	}
	return notes, nil
}

func (n *notebook) read(userID string) ([]string, error) {
	sealed, err := n.folder.ReadFile(userID)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	plain, err := n.cipher.Open(nil, nil, sealed, []byte(userID))
	if err != nil {
		return nil, err
	}
	var notes []string
	if err := json.Unmarshal(plain, &notes); err != nil {
		return nil, err
	}
	return notes, nil
}

// write replaces the user's file by a rename, so that a failure leaves the old notes whole.
func (n *notebook) write(userID string, notes []string) error {
	plain, err := json.Marshal(notes)
	if err != nil {
		return err
	}
	sealed := n.cipher.Seal(nil, nil, plain, []byte(userID)) //nolint:gosec // it makes its own nonce
	if err := n.folder.WriteFile("new", sealed, 0o600); err != nil {
		return err
	}
	return n.folder.Rename("new", userID)
}
