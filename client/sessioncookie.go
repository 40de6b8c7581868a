package client

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"io"
	"slices"

	"github.com/signhub/signhub/internal/wire/signdoc"
)

// A pass is what a signed-in browser holds. Names and roles are not in it: they come from the hub.
type pass struct {
	userKey    string
	packedSign []byte
	proof      *browserProof
}

func (p pass) encode() []byte {
	proof, _ := json.Marshal(p.proof) // it always marshals
	return slices.Concat([]byte(p.userKey), []byte{0}, proof, []byte{0}, p.packedSign)
}

func decodePass(data []byte) (pass, bool) {
	parts := bytes.SplitN(data, []byte{0}, 3)
	if len(parts) < 3 {
		return pass{}, false
	}
	p := pass{userKey: string(parts[0]), packedSign: parts[2]}
	err := json.Unmarshal(parts[1], &p.proof)
	return p, err == nil && p.userKey != ""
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
