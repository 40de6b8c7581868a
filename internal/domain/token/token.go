// Package token seals a value into text that the hub hands out and later takes back, so that it need not be stored.
package token

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/keys"
)

// saltLength is that of rand.Text.
const saltLength = 26

var encoding = base64.RawURLEncoding.Strict()

// A Sealer makes and opens tokens.
type Sealer struct {
	Keys *keys.Keyring
	Now  func() time.Time
}

// Seal returns a value as a token that only the hub can read, for one purpose and for a time.
// The value is held as JSON, so its field names must outlive any token.
func (s Sealer) Seal(value any, purpose string, life time.Duration) string {
	data, err := json.Marshal([]any{s.Now().Add(life).Unix(), value})
	if err != nil {
		panic(err) // Only a type that JSON cannot hold gets here, which is the caller's bug.
	}
	// Strangers can have any number of tokens made, so each has a key of its own.
	salt := rand.Text()
	key := s.Keys.Current().Site.Derive("token " + salt)
	return salt + encoding.EncodeToString(key.Seal(data, purpose))
}

// Open reverses Seal, and reports whether the token is good. If it is not, the caller must ignore value.
func (s Sealer) Open(token, purpose string, value any) bool {
	// The decoder passes over line breaks, which would give one token many spellings.
	if len(token) < saltLength || strings.ContainsAny(token, "\r\n") {
		return false
	}
	sealed, err := encoding.DecodeString(token[saltLength:])
	if err != nil {
		return false
	}
	for _, generation := range s.Keys.All() {
		data, err := generation.Site.Derive("token "+token[:saltLength]).Open(sealed, purpose)
		if err != nil {
			continue
		}
		var expiry int64
		if json.Unmarshal(data, &[]any{&expiry, value}) != nil {
			return false
		}
		return s.Now().Unix() < expiry
	}
	return false
}
