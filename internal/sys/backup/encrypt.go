package backup

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync"

	"filippo.io/age"
)

// workFactor makes scrypt take 128 MiB, which is half of what age takes by default.
const workFactor = 17

// wrapping lets only one scrypt run at a time, which bounds the hub's memory.
var wrapping sync.Mutex

// A Lock says who can read a backup: the holders of these age recipients' keys, or else whoever knows
// the passphrase. The zero Lock encrypts nothing.
type Lock struct {
	Recipients []string
	Passphrase string
}

// CheckRecipients refuses what is not a list of age public keys. It quotes none of them, because a
// private key is easily given by mistake.
func CheckRecipients(texts []string) error {
	if len(texts) == 0 {
		return nil
	}
	_, err := Lock{Recipients: texts}.Encrypt(io.Discard)
	return err
}

// Encrypt returns a writer that makes a standard age file. The caller must close it.
func (l Lock) Encrypt(w io.Writer) (io.WriteCloser, error) {
	switch {
	case len(l.Recipients) > 0:
		return encryptTo(w, l.Recipients)
	case l.Passphrase != "":
		return encryptUnder(w, l.Passphrase)
	}
	return unencrypted{w}, nil
}

func encryptTo(w io.Writer, texts []string) (io.WriteCloser, error) {
	var recipients []age.Recipient
	for i, text := range texts {
		parsed, err := age.ParseRecipients(strings.NewReader(strings.TrimSpace(text)))
		if err != nil || len(parsed) != 1 {
			return nil, fmt.Errorf("recipient %d is not an age public key, which begins age1; age-keygen makes one", i+1)
		}
		recipients = append(recipients, parsed[0])
	}
	encrypted, err := age.Encrypt(w, recipients...)
	if err != nil {
		return nil, errors.Join(errors.New("these recipients cannot be used together"), err)
	}
	return encrypted, nil
}

func encryptUnder(w io.Writer, passphrase string) (io.WriteCloser, error) {
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return nil, err
	}
	recipient.SetWorkFactor(workFactor)
	wrapping.Lock()
	defer wrapping.Unlock()
	defer runtime.GC() // The next scrypt then uses this one's memory again.
	return age.Encrypt(w, recipient)
}

type unencrypted struct{ io.Writer }

func (unencrypted) Close() error { return nil }
