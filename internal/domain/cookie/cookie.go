// Package cookie encrypts the values that the hub keeps in browsers, and makes the CSRF tokens that go with them.
//
// A cookie's text is the base64url of a header and the encrypted data. The header is in the clear, and holds a version
// byte, a 16-byte session ID (SID) and the expiry in Unix seconds. Each cookie has a key of its own, which is
// HMAC-SHA256 of the SID under the hub's site key. The encryption also authenticates the header, the cookie's purpose,
// and the client's network and browser, so a cookie that is altered or carried elsewhere does not open.
package cookie

import (
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/seal"
)

const (
	version   = 1
	maxLength = 4096
)

// These give the layout of the header.
const (
	sidOffset    = 1
	expiryOffset = sidOffset + 16
	headerBytes  = expiryOffset + 8
)

// ErrRefused means that a cookie is malformed or altered, or from another network or browser.
var ErrRefused = errors.New("the cookie is not good here")

var errExpired = errors.New("the cookie has expired")

var encoding = base64.RawURLEncoding.Strict()

// A Cookie is the content of a cookie, before it is sealed or after it is opened.
type Cookie struct {
	SID    uuid.UUID
	Expiry time.Time
	Data   []byte
	// key is nil until Seal or Open sets it.
	key *seal.Key
}

// A Sealer seals and opens cookies.
type Sealer struct {
	Keys   *keys.Keyring
	Policy *policy.Live
	Now    func() time.Time
}

// Seal returns the cookie's text. It opens only for the same purpose and client.
func (s Sealer) Seal(c *Cookie, purpose string, from origin.Origin) string {
	header := append([]byte{version}, c.SID[:]...)
	header = binary.BigEndian.AppendUint64(header, uint64(c.Expiry.Unix())) //nolint:gosec // Open reverses the conversion.
	key := s.Keys.Current().Site.Derive(string(c.SID[:]))
	c.key = &key
	sealed := key.Seal(c.Data, s.context(header, purpose, from)...)
	return encoding.EncodeToString(append(header, sealed...))
}

// Open reverses Seal, under any of the hub's site keys.
func (s Sealer) Open(text, purpose string, from origin.Origin) (*Cookie, error) {
	if len(text) > maxLength {
		return nil, ErrRefused
	}
	raw, err := encoding.DecodeString(text)
	if err != nil || len(raw) < headerBytes || raw[0] != version {
		return nil, ErrRefused
	}
	header, sealed := raw[:headerBytes], raw[headerBytes:]
	expiry := int64(binary.BigEndian.Uint64(header[expiryOffset:])) //nolint:gosec // The seal covers the value.
	c := &Cookie{SID: uuid.UUID(header[sidOffset:expiryOffset]), Expiry: time.Unix(expiry, 0)}
	if !s.Now().Before(c.Expiry) {
		return nil, errExpired
	}
	context := s.context(header, purpose, from)
	for _, generation := range s.Keys.All() {
		key := generation.Site.Derive(string(c.SID[:]))
		data, err := key.Open(sealed, context...)
		if err == nil {
			c.Data = data
			c.key = &key
			return c, nil
		}
	}
	return nil, ErrRefused
}

// context returns what the seal authenticates besides the data.
func (s Sealer) context(header []byte, purpose string, from origin.Origin) []string {
	network := origin.Network(from.IP, s.Policy.Current().BindIP)
	browser := strconv.FormatUint(origin.Program(from.UserAgent), 16)
	return []string{string(header), purpose, network.String(), browser}
}

// CSRF returns the token that a form must send for the action. The cookie must have been sealed or opened.
func (c *Cookie) CSRF(action string) string {
	token := c.key.Derive(string(c.SID[:]) + action)
	return encoding.EncodeToString(token[:])
}

// Allows reports whether the token is this cookie's for the action.
func (c *Cookie) Allows(action, token string) bool {
	return subtle.ConstantTimeCompare([]byte(c.CSRF(action)), []byte(token)) == 1
}
