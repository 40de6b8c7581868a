package client

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"io"
	"slices"

	"github.com/signhub/signhub/internal/wire/signdoc"
)

// A sessionCookie is what a signed-in browser holds. Names and roles are not in it: they come from the hub.
type sessionCookie struct {
	userKey    string
	packedSign []byte
	proof      *browserProof
}

func (c sessionCookie) encode() []byte {
	proof, _ := json.Marshal(c.proof) // it always marshals
	return slices.Concat([]byte(c.userKey), []byte{0}, proof, []byte{0}, c.packedSign)
}

func decodeSessionCookie(data []byte) (sessionCookie, bool) {
	parts := bytes.SplitN(data, []byte{0}, 3)
	if len(parts) < 3 {
		return sessionCookie{}, false
	}
	c := sessionCookie{userKey: string(parts[0]), packedSign: parts[2]}
	if err := json.Unmarshal(parts[1], &c.proof); err != nil {
		return sessionCookie{}, false
	}
	return c, c.userKey != ""
}

// packSign makes a Sign with the longest names fit in a cookie. It returns nil for one that is not base64url.
func packSign(sign string) []byte {
	document, err := cookieEncoding.DecodeString(sign)
	if err != nil {
		return nil
	}
	var packed bytes.Buffer
	// With a valid level and a buffer to write to, none of these can fail.
	writer, _ := flate.NewWriter(&packed, flate.BestCompression)
	_, _ = writer.Write(document)
	_ = writer.Close()
	return packed.Bytes()
}

// sign returns the unpacked Sign, or "" if the cookie had no room for one.
func (c sessionCookie) sign() string {
	document, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(c.packedSign)), signdoc.MaxLength))
	if err != nil {
		return ""
	}
	return cookieEncoding.EncodeToString(document)
}
