// Package cookie seals what the hub keeps in browsers.
//
// A cookie is version | sid | expiry | sealed(data), in base64url. Its key is
// HMAC-SHA256(site key, sid), and its seal covers its purpose and the client.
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
	version     = 1
	headerBytes = 1 + 16 + 8
	maxLength   = 4096
)

// ErrRefused means that a cookie is malformed or altered, or from another network or browser.
var ErrRefused = errors.New("the cookie is not good here")

var errExpired = errors.New("the cookie has expired")

var encoding = base64.RawURLEncoding.Strict()

// A Cookie is what one holds.
type Cookie struct {
	SID    uuid.UUID
	Expiry time.Time
	Data   []byte
	key    *seal.Key // set by sealing or opening
}

// A Sealer seals and opens cookies.
type Sealer struct {
	Keys   *keys.Keyring
	Policy *policy.Live
	Now    func() time.Time
}

// Seal returns the cookie's text. It opens only for the same purpose and client.
func (s Sealer) Seal(c *Cookie, purpose string, from origin.Origin) string {
	header := append(append(make([]byte, 0, headerBytes), version), c.SID[:]...)
	header = binary.BigEndian.AppendUint64(header, uint64(c.Expiry.Unix())) //nolint:gosec // Open reverses it
	key := s.Keys.Current().Site.Derive(string(c.SID[:]))
	c.key = &key
	return encoding.EncodeToString(append(header, key.Seal(c.Data, s.context(header, purpose, from)...)...))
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
	c := &Cookie{SID: uuid.UUID(header[1:]), Expiry: time.Unix(int64(binary.BigEndian.Uint64(header[17:])), 0)} //nolint:gosec // the seal covers it
	if !s.Now().Before(c.Expiry) {
		return nil, errExpired
	}
	context := s.context(header, purpose, from)
	for _, generation := range s.Keys.All() {
		key := generation.Site.Derive(string(c.SID[:]))
		if c.Data, err = key.Open(sealed, context...); err == nil {
			c.key = &key
			return c, nil
		}
	}
	return nil, ErrRefused
}

func (s Sealer) context(header []byte, purpose string, from origin.Origin) []string {
	network := origin.Network(from.IP, s.Policy.Current().BindIP)
	return []string{string(header), purpose, network.String(), strconv.FormatUint(origin.Program(from.UserAgent), 16)}
}

// CSRF returns the token that a form must send for the action: HMAC(cookie key, sid | action).
func (c *Cookie) CSRF(action string) string {
	token := c.key.Derive(string(c.SID[:]) + action)
	return encoding.EncodeToString(token[:])
}

// Allows reports whether the token is this cookie's for the action.
func (c *Cookie) Allows(action, token string) bool {
	return subtle.ConstantTimeCompare([]byte(c.CSRF(action)), []byte(token)) == 1
}
