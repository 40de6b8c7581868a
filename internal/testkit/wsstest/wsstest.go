// Package wsstest writes signed SOAP requests without the code that verifies them.
package wsstest

import (
	"cmp"
	"crypto"
	"crypto/rand"
	_ "crypto/sha1" // for crypto.SHA1
	"encoding/base64"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
)

const (
	wss      = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
	dsig     = "http://www.w3.org/2000/09/xmldsig#"
	envelope = `xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"`
	utility  = `xmlns:u="` + wss + `utility-1.0.xsd"`
	c14n     = `Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"`
)

var algorithms = map[crypto.Hash]struct{ digest, signature string }{
	crypto.SHA1:   {dsig + "sha1", dsig + "rsa-sha1"},
	crypto.SHA256: {"http://www.w3.org/2001/04/xmlenc#sha256", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"},
}

// A Request is a SOAP 1.1 request whose Timestamp is signed.
type Request struct {
	// Signer has an RSA key.
	Signer *certtest.Pair
	// Hash is SHA-256 unless it is SHA-1.
	Hash    crypto.Hash
	Created time.Time
	// To, if given, is a signed WS-Addressing header.
	To string
	// Payload must be in canonical form if SignBody is set.
	Payload  string
	SignBody bool
}

// Write returns the message. Each signed part is in its canonical form, so that it can be hashed as it stands.
func (r Request) Write(t testing.TB) string {
	t.Helper()
	r.Hash = cmp.Or(r.Hash, crypto.SHA256)
	created := r.Created.UTC().Format(time.RFC3339Nano)
	timestamp := `<u:Timestamp ` + utility + ` u:Id="t"><u:Created>` + created + `</u:Created></u:Timestamp>`
	references := r.reference("t", timestamp)
	var to string
	if r.To != "" {
		to = `<To xmlns="http://www.w3.org/2005/08/addressing" ` + utility + ` u:Id="to">` + r.To + `</To>`
		references += r.reference("to", to)
	}
	body := `<s:Body ` + envelope + ` ` + utility + ` u:Id="b">` + r.Payload + `</s:Body>`
	if r.SignBody {
		references += r.reference("b", body)
	}
	signedInfo := `<SignedInfo xmlns="` + dsig + `"><CanonicalizationMethod ` + c14n + `></CanonicalizationMethod>` +
		`<SignatureMethod Algorithm="` + algorithms[r.Hash].signature + `"></SignatureMethod>` + references + `</SignedInfo>`
	value, err := r.Signer.Key.Sign(rand.Reader, r.digest(signedInfo), r.Hash)
	require.NoError(t, err)
	keyInfo := `<KeyInfo><X509Data><X509Certificate>` + encode(r.Signer.Leaf.Raw) +
		`</X509Certificate></X509Data></KeyInfo>`
	signature := `<Signature xmlns="` + dsig + `">` + signedInfo +
		`<SignatureValue>` + encode(value) + `</SignatureValue>` + keyInfo + `</Signature>`
	security := `<Security xmlns="` + wss + `secext-1.0.xsd">` + timestamp + signature + `</Security>`
	return `<s:Envelope ` + envelope + `><s:Header>` + to + security + `</s:Header>` + body + `</s:Envelope>`
}

func (r Request) reference(id, part string) string {
	return `<Reference URI="#` + id + `"><Transforms><Transform ` + c14n + `></Transform></Transforms>` +
		`<DigestMethod Algorithm="` + algorithms[r.Hash].digest + `"></DigestMethod>` +
		`<DigestValue>` + encode(r.digest(part)) + `</DigestValue></Reference>`
}

func (r Request) digest(text string) []byte {
	hash := r.Hash.New()
	hash.Write([]byte(text))
	return hash.Sum(nil)
}

func encode(data []byte) string { return base64.StdEncoding.EncodeToString(data) }
