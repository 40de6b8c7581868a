// Package datadir names the files in a hub's data folder, and passes a running
// hub's address and local credential to whoever can read that folder.
package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/signhub/signhub/internal/sys/safefile"
)

// The files of a data folder.
const (
	StoreFile = "signhub.db"
	// ScratchFile is a running node's copy of a PostgreSQL store.
	ScratchFile   = "scratch.db"
	MasterKeyFile = "master.key"
	// TLSFile holds the key and certificate that the hub makes when it is given none.
	TLSFile = "tls.pem"

	urlFile   = "hub.url"
	tokenFile = "admin.token"
	lockFile  = "hub.lock"
)

// MovedSuffix ends the name of a store that was moved to PostgreSQL.
const MovedSuffix = ".moved"

// Default is the data folder when none is named.
const Default = "signhub-data"

// LocalUser is the Basic user name that goes with the token. No login name holds a backslash.
const LocalUser = `\local`

// Access is how to reach a running hub from its own machine.
type Access struct {
	// URL is the base URL of the listener itself, which may not be the public one.
	URL string
	// Token is the password of LocalUser. Each start makes a new one.
	Token string
	// Pin is the hex SHA-256 of the certificate that an https URL presents.
	Pin string
}

// Publish writes the access files, and returns the function that takes them
// back. The URL comes last, for scripts that wait for it.
func Publish(dir string, access Access) (withdraw func() error, err error) {
	lock := flock.New(filepath.Join(dir, lockFile))
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	withdraw = func() error {
		_ = os.Remove(filepath.Join(dir, urlFile)) // without the lock, Find ignores what is left
		_ = os.Remove(filepath.Join(dir, tokenFile))
		return lock.Unlock()
	}
	if err := Republish(dir, access); err != nil {
		return nil, errors.Join(err, withdraw())
	}
	return withdraw, nil
}

// Republish brings the files that Publish wrote up to date.
func Republish(dir string, access Access) error {
	if err := safefile.Write(filepath.Join(dir, tokenFile), []byte(access.Token+"\n"+access.Pin)); err != nil {
		return err
	}
	return safefile.Write(filepath.Join(dir, urlFile), []byte(access.URL+"\n"))
}

// abandoned spots the files of a hub that was killed. Whatever has its port now must not be sent passwords.
func abandoned(dir string) bool {
	lock := flock.New(filepath.Join(dir, lockFile), flock.SetFlag(os.O_RDONLY))
	free, _ := lock.TryRLock() // an error shows again when the token is read
	return free && lock.Unlock() == nil
}

// Find reads the access files.
func Find(dir string) (Access, error) {
	url, err := os.ReadFile(filepath.Join(dir, urlFile))
	if errors.Is(err, fs.ErrNotExist) || abandoned(dir) {
		const remedy = "start one with `signhub serve --data %[1]s`, or name another with --data or --url"
		return Access{}, fmt.Errorf("no hub is running on the data folder %[1]s; "+remedy, dir)
	}
	secrets, tokenErr := os.ReadFile(filepath.Join(dir, tokenFile))
	if err := errors.Join(err, tokenErr); err != nil {
		return Access{}, fmt.Errorf("%w; run this as the user that runs the hub, or use --url", err)
	}
	token, pin, _ := strings.Cut(string(secrets), "\n")
	return Access{URL: strings.TrimSpace(string(url)), Token: token, Pin: pin}, nil
}
