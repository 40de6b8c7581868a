package hub

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"
)

var tokenEncoding = base64.RawURLEncoding.Strict()

// Seal returns a value as a token that only the hub can read, for one purpose and for a time.
func (c *Hub) Seal(value any, purpose string, life time.Duration) string {
	data, err := json.Marshal([]any{c.Now().Add(life).Unix(), value})
	if err != nil {
		panic(err) // only for a type that JSON cannot hold
	}
	// Strangers can have any number of tokens made, so each has a key of its own.
	salt := rand.Text()
	return salt + tokenEncoding.EncodeToString(c.Keys.Current().Site.Derive("token "+salt).Seal(data, purpose))
}

// Unseal reverses Seal, and reports whether the token is good.
func (c *Hub) Unseal(token, purpose string, value any) bool {
	const saltLength = 26
	sealed, err := tokenEncoding.DecodeString(token[min(len(token), saltLength):])
	// The decoder passes over line breaks, which would give one token many spellings.
	if err != nil || len(token) < saltLength || strings.ContainsAny(token, "\r\n") {
		return false
	}
	for _, keys := range c.Keys.All() {
		if data, err := keys.Site.Derive("token "+token[:saltLength]).Open(sealed, purpose); err == nil {
			var expiry int64
			return json.Unmarshal(data, &[]any{&expiry, value}) == nil && c.Now().Unix() < expiry
		}
	}
	return false
}
