package client

import (
	"bytes"
	"compress/flate"
	"io"

	"github.com/signhub/signhub/internal/signdoc"
)

// A pass is what a signed-in browser holds. Names and roles are not in it: they come from the hub.
type pass struct {
	userKey    string
	packedSign []byte
}

func (p pass) encode() []byte { return append([]byte(p.userKey+"\x00"), p.packedSign...) }

func decodePass(data []byte) (pass, bool) {
	key, packed, ok := bytes.Cut(data, []byte{0})
	return pass{string(key), packed}, ok && len(key) > 0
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

// sign is empty if the pass holds none.
func (p pass) sign() string {
	document, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(p.packedSign)), signdoc.MaxLength))
	if err != nil {
		return ""
	}
	return cookieEncoding.EncodeToString(document)
}
