package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha512" // for crypto.SHA384 and crypto.SHA512
	"crypto/x509"
	"errors"
	"fmt"
	"iter"
	"math/big"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

var (
	errNotSigned   = errors.New("the message is not signed")
	errNoTimestamp = errors.New(
		"a signed message needs a Timestamp in its Security header, and the signature must cover it")
)

// Verified is what a good signature shows.
//
// For this module only: it comes from [Security.Verify].
type Verified struct {
	Certificate *x509.Certificate
	// SHA1 means that it rests on SHA-1, which the caller should refuse.
	SHA1 bool
	// Nonce is the same in every replay, however that is reformatted. The caller must refuse to see it
	// again within twice [MaxSkew].
	Nonce []byte
}

// EmbeddedCertificate returns the certificate that the message itself offers as its signer's.
func (s *Security) EmbeddedCertificate() (*x509.Certificate, error) {
	if !s.Signed() {
		return nil, errNotSigned
	}
	return x509.ParseCertificate(s.signature.key.token)
}

// Verify checks that one of the trusted certificates signed the Body, a fresh Timestamp and any
// further parts. It checks that certificate's dates, but not its issuer.
//
// For this module only: it takes the internal type xmltree.Node.
func (s *Security) Verify(
	trusted iter.Seq[*x509.Certificate], now time.Time, parts ...*xmltree.Node,
) (Verified, error) {
	sig := s.signature
	if sig == nil {
		return Verified{}, errNotSigned
	}
	if s.timestamp == nil {
		return Verified{}, errNoTimestamp
	}
	if err := sig.checkCovers(append([]*xmltree.Node{s.body, s.timestamp}, parts...)); err != nil {
		return Verified{}, err
	}
	return s.verifyReferences(trusted, now)
}

// verifyReferences checks all but which parts are signed.
func (s *Security) verifyReferences(trusted iter.Seq[*x509.Certificate], now time.Time) (Verified, error) {
	verified, err := s.signature.verify(trusted)
	if err != nil {
		return Verified{}, err
	}
	if cert := verified.Certificate; now.Add(MaxSkew).Before(cert.NotBefore) || now.After(cert.NotAfter) {
		return Verified{}, fmt.Errorf("the signer's certificate is valid from %s to %s, and the receiver's clock reads %s",
			cert.NotBefore.Format(time.RFC3339), cert.NotAfter.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	if err := s.CheckTimes(now); err != nil {
		return Verified{}, err
	}
	return verified, nil
}

// verify checks the key and the digests, and no date.
func (s *signature) verify(trusted iter.Seq[*x509.Certificate]) (Verified, error) {
	// The key comes first, so that a stranger cannot have large elements hashed.
	verified, err := s.findSigner(trusted)
	if err != nil {
		return Verified{}, err
	}
	for _, ref := range s.references {
		canonical, err := canonicalize(ref.target, ref.prefixes)
		if err != nil {
			return Verified{}, err
		}
		if !bytes.Equal(digest(ref.hash, canonical), ref.digest) {
			return Verified{}, fmt.Errorf("the %s was changed after it was signed", xmltree.Clip(ref.target.Local()))
		}
		verified.SHA1 = verified.SHA1 || ref.hash == crypto.SHA1
	}
	return verified, nil
}

func (s *signature) covers(part *xmltree.Node) bool {
	return slices.ContainsFunc(s.references, func(ref reference) bool { return ref.target == part })
}

func (s *signature) checkCovers(parts []*xmltree.Node) error {
	for _, part := range parts {
		if !s.covers(part) {
			return fmt.Errorf("the signature does not cover the %s; sign both the Body and the Timestamp", part.Local())
		}
	}
	return nil
}

func (s *signature) findSigner(trusted iter.Seq[*x509.Certificate]) (Verified, error) {
	canonical, err := canonicalize(s.signedInfo, s.prefixes)
	if err != nil {
		return Verified{}, err
	}
	hashed := digest(s.method.hash, canonical)
	failure := ErrUnknownKey
	for cert := range trusted {
		if !s.key.names(cert) {
			continue
		}
		usable := certfile.CheckKey(cert.PublicKey) == nil && cert.PublicKeyAlgorithm == s.method.key
		if usable && s.matches(cert.PublicKey, hashed) {
			nonce := digest(crypto.SHA256, canonical)
			return Verified{Certificate: cert, SHA1: s.method.hash == crypto.SHA1, Nonce: nonce}, nil
		}
		failure = errors.New("the SignatureValue was not made with that certificate's key over this SignedInfo")
	}
	return Verified{}, failure
}

func (s *signature) matches(key crypto.PublicKey, hashed []byte) bool {
	switch key := key.(type) {
	case *rsa.PublicKey:
		return rsa.VerifyPKCS1v15(key, s.method.hash, hashed, s.value) == nil
	case *ecdsa.PublicKey:
		// Some signers pad both halves to the longer one, not to the curve's size.
		half := len(s.value) / 2
		return len(s.value)%2 == 0 && half <= curveBytes(key) &&
			ecdsa.Verify(key, hashed, new(big.Int).SetBytes(s.value[:half]), new(big.Int).SetBytes(s.value[half:]))
	}
	return false
}

func curveBytes(key *ecdsa.PublicKey) int { return (key.Params().BitSize + 7) / 8 }

func digest(hash crypto.Hash, data []byte) []byte {
	h := hash.New()
	h.Write(data)
	return h.Sum(nil)
}
