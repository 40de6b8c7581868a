package backup

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"
)

const (
	ageIntro     = "age-encryption.org/"
	scryptStanza = "scrypt"
	// maxWorkFactor keeps a file from making scrypt take more than 1 GiB.
	maxWorkFactor = 20
)

var (
	// ErrWrongPassphrase refuses a backup that is encrypted under another passphrase.
	ErrWrongPassphrase = errors.New("the passphrase is wrong")
	// ErrNoIdentity refuses a backup that is encrypted to other keys.
	ErrNoIdentity = errors.New("it is encrypted to age recipients, and none of their private keys was given")
)

// Keys are what a backup may be decrypted with.
type Keys struct {
	// Identities are the texts of age identity files.
	Identities []string
	// Passphrase is called only for a file that needs one.
	Passphrase func() (string, error)
}

// IsEncrypted reports whether the file is in age's format. It consumes nothing.
func IsEncrypted(file *bufio.Reader) bool {
	return beginsWith(file, ageIntro) || beginsWith(file, armor.Header)
}

func beginsWith(file *bufio.Reader, text string) bool {
	start, _ := file.Peek(len(text)) // A file that is too short does not begin so.
	return bytes.Equal(start, []byte(text))
}

// Decrypt returns the backup in a file, which need not be encrypted. Damage shows as an error in reading.
func Decrypt(r io.Reader, keys Keys) (io.Reader, error) {
	file := bufio.NewReader(r)
	if !IsEncrypted(file) {
		return file, nil
	}
	r = file
	if beginsWith(file, armor.Header) {
		r = armor.NewReader(file)
	}
	opener := &opener{keys: keys}
	plain, err := age.Decrypt(r, opener)
	if opener.refusal != nil {
		return nil, opener.refusal
	}
	if err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	return plain, nil
}

// An opener is an age.Identity that chooses among the Keys by what the file asks for.
type opener struct {
	keys Keys
	// refusal is kept here because age would wrap it in words of its own.
	refusal error
}

func (o *opener) Unwrap(stanzas []*age.Stanza) (fileKey []byte, err error) {
	if slices.ContainsFunc(stanzas, func(s *age.Stanza) bool { return s.Type == scryptStanza }) {
		fileKey, err = o.byPassphrase(stanzas)
	} else {
		fileKey, err = o.byIdentity(stanzas)
	}
	o.refusal = err
	return fileKey, err
}

func (o *opener) byPassphrase(stanzas []*age.Stanza) ([]byte, error) {
	passphrase, err := o.keys.Passphrase()
	if err != nil {
		return nil, err
	}
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, err
	}
	identity.SetMaxWorkFactor(maxWorkFactor)
	fileKey, err := identity.Unwrap(stanzas)
	if errors.Is(err, age.ErrIncorrectIdentity) {
		return nil, ErrWrongPassphrase
	}
	return fileKey, err
}

func (o *opener) byIdentity(stanzas []*age.Stanza) ([]byte, error) {
	for i, text := range o.keys.Identities {
		identities, err := age.ParseIdentities(strings.NewReader(withoutMargins(text)))
		if err != nil {
			// The error is left out because it can quote a private key.
			return nil, fmt.Errorf("identity file %d is not one that age-keygen wrote, with AGE-SECRET-KEY-1 in it", i+1)
		}
		for _, identity := range identities {
			fileKey, err := identity.Unwrap(stanzas)
			if !errors.Is(err, age.ErrIncorrectIdentity) {
				return fileKey, err
			}
		}
	}
	return nil, ErrNoIdentity
}

// withoutMargins undoes what pasting does to an identity file, which age would refuse.
func withoutMargins(text string) string {
	lines := strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	return strings.Join(lines, "\n")
}
