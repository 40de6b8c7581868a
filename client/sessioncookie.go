package client

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"io"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/wire/signdoc"
)

// maxAddresses allows for a browser that is behind a small pool of proxies.
const maxAddresses = 4

// A sessionCookie is what a signed-in browser holds. Names and roles are not in it: they come from the hub.
type sessionCookie struct {
	userKey    string
	packedSign []byte
	expiry     time.Time
	cookieFacts
}

type cookieFacts struct {
	// Tag says whose cookie it is, even after its session has ended.
	Tag string `json:"t"`
	// ID is what SessionID returns.
	ID string `json:"i"`
	// Addresses are those that the hub has allowed, the latest first.
	Addresses []string      `json:"a"`
	Proof     *browserProof `json:"p,omitempty"`
}

func (c sessionCookie) encode() []byte {
	facts, _ := json.Marshal(c.cookieFacts) // it always marshals
	return slices.Concat([]byte(c.userKey), []byte{0}, facts, []byte{0}, c.packedSign)
}

// decodeSessionCookie also reads a cookie of the first release, whose only fact is its proof.
func decodeSessionCookie(data []byte, expiry time.Time, firstRelease bool) *sessionCookie {
	parts := bytes.SplitN(data, []byte{0}, 3)
	if len(parts) < 3 || len(parts[0]) == 0 {
		return nil
	}
	c := &sessionCookie{userKey: string(parts[0]), packedSign: parts[2], expiry: expiry}
	var facts any = &c.cookieFacts
	if firstRelease {
		facts = &c.Proof
	}
	if err := json.Unmarshal(parts[1], facts); err != nil {
		return nil
	}
	return c
}

// take makes the cookie one for a Sign that the hub has just allowed at the address.
func (c *sessionCookie) take(session Session, tag, address string) {
	c.userKey = session.User.Key
	c.packedSign = packSign(session.Sign)
	c.Tag = tag
	if !slices.Contains(c.Addresses, address) {
		c.Addresses = slices.Insert(c.Addresses[:min(len(c.Addresses), maxAddresses-1)], 0, address)
	}
	c.expiry = session.User.ExpiresAt
	if c.Proof != nil {
		c.expiry = time.Unix(c.Proof.Due, 0)
	}
}

func (c sessionCookie) hasExpired() bool { return !time.Now().Before(c.expiry) }

// packSign makes a Sign with the longest names fit in a cookie. It returns nil for one that is not base64url.
func packSign(sign string) []byte {
	document, err := cookieEncoding.DecodeString(sign)
	if err != nil {
		return nil
	}
	return deflate(document)
}

// sign returns the unpacked Sign, or "" if the cookie had no room for one.
func (c sessionCookie) sign() string {
	return cookieEncoding.EncodeToString(inflate(c.packedSign, signdoc.MaxLength))
}

func deflate(data []byte) []byte {
	var packed bytes.Buffer
	// With a valid level and a buffer to write to, none of these can fail.
	writer, _ := flate.NewWriter(&packed, flate.BestCompression)
	_, _ = writer.Write(data)
	_ = writer.Close()
	return packed.Bytes()
}

// inflate returns nil for what deflate did not write.
func inflate(packed []byte, limit int64) []byte {
	data, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), limit))
	if err != nil {
		return nil
	}
	return data
}
