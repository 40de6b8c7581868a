// Package certfile reads certificates in the forms that people have them in.
package certfile

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/textfile"
)

const maxBytes = 1 << 20

// Parse returns the first certificate in PEM, DER or base64. It passes over a private key.
func Parse(data []byte) (*x509.Certificate, error) {
	certs, err := ParseAll(data)
	if err != nil {
		return nil, err
	}
	return certs[0], nil
}

// ParseAll is Parse for every certificate. It returns at least one.
func ParseAll(data []byte) ([]*x509.Certificate, error) {
	blocks, err := Blocks(data, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	certs, err := x509.ParseCertificates(bytes.Join(blocks, nil))
	if err != nil || len(certs) == 0 {
		return nil, errors.New("it is not an X.509 certificate in PEM, DER or base64")
	}
	return certs, nil
}

// Blocks returns the DER of each PEM block whose type ends in kind. A file in DER or base64 is one block.
func Blocks(data []byte, kind string) ([][]byte, error) {
	if len(data) > maxBytes {
		return nil, errors.New("it is larger than the limit of 1 MiB")
	}
	return BlocksOfAnySize(data, kind)
}

// BlocksOfAnySize is Blocks for a file of the operator's own that may be large, as a revocation list may.
func BlocksOfAnySize(data []byte, kind string) (blocks [][]byte, err error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return [][]byte{data}, nil
	}
	// Windows editors put a byte order mark before each file, and files get joined.
	text = indentation.ReplaceAll(bytes.ReplaceAll(text, []byte("\uFEFF"), nil), []byte("\n"))
	text = bytes.TrimSpace(text)
	if der, err := base64.StdEncoding.DecodeString(string(text)); err == nil {
		return [][]byte{der}, nil
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if strings.HasSuffix(block.Type, kind) {
			blocks = append(blocks, block.Bytes)
		}
	}
	// The PEM decoder passes over a damaged block in silence.
	unended := bytes.Count(text, []byte("-----BEGIN")) > bytes.Count(text, []byte("-----END"))
	if unended || len(blocks) < (bytes.Count(text, []byte(kind+"-----"))+1)/2 {
		return nil, errors.New("a PEM block is damaged or cut short")
	}
	return blocks, nil
}

var indentation = regexp.MustCompile(`[ \t]*[\r\n]\s*`)

// CheckKey refuses a public key that is too weak to prove anything.
func CheckKey(key crypto.PublicKey) error {
	switch key := key.(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() >= 2048 && key.N.BitLen() <= 8192 {
			return nil
		}
	case *ecdsa.PublicKey:
		if key.Params().BitSize >= 256 {
			return nil
		}
	}
	return errors.New("the key must be RSA of 2,048 to 8,192 bits, or ECDSA of 256 or more")
}

// Describe names a certificate for people.
func Describe(cert *x509.Certificate) string {
	until := cert.NotAfter.Format(time.DateOnly)
	return fmt.Sprintf("%s, until %s, SHA-256 %.16s…", cert.Subject, until, Fingerprint(cert))
}

// EncodePEM writes a certificate, given in DER, as a PEM block.
func EncodePEM(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

// Fingerprint is the certificate's SHA-256, in hex.
func Fingerprint(cert *x509.Certificate) string { return fmt.Sprintf("%x", sha256.Sum256(cert.Raw)) }

// Load reads every certificate in a file.
func Load(path string) ([]*x509.Certificate, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	certs, err := ParseAll(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certs, nil
}

// LoadPool is Load for certificates to trust.
func LoadPool(path string) (*x509.CertPool, error) {
	certs, err := Load(path)
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool, err
}
