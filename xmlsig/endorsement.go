package xmlsig

import (
	"crypto/x509"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// Endorses reports whether the signature covers the Timestamp and leaves the Body to TLS, as an endorsing
// token's does under the transport binding of WS-SecurityPolicy.
//
// For this module only: a Security comes from [ReadSecurity], which takes an internal type.
func (s *Security) Endorses() bool {
	return s.Signed() && s.signature.covers(s.timestamp) && !s.signature.covers(s.body)
}

// VerifyEndorsement is [Security.Verify] for a signature that [Security.Endorses]. It says nothing of the Body,
// so the caller must see that the message came by TLS. It also returns the WS-Addressing To, if that is signed;
// the caller must see that it is the receiver's own address.
//
// For this module only: a Security comes from [ReadSecurity], which takes an internal type.
func (s *Security) VerifyEndorsement(trusted iter.Seq[*x509.Certificate], now time.Time) (Verified, []string, error) {
	if !s.Endorses() {
		return Verified{}, nil, errors.New("the signature is not one of the Timestamp without the Body")
	}
	securityBlock := s.timestamp.Parent()
	var addresses []string
	for _, ref := range s.signature.references {
		part := ref.target
		switch {
		case part.Parent() == securityBlock:
		case part.Parent() == securityBlock.Parent() && part.Local() == "To":
			addresses = append(addresses, xmltree.TrimSpace(part.Text()))
		default:
			// Anything else may be what is left of a signed Body, moved aside to make room for another.
			return Verified{}, nil, fmt.Errorf("the signature covers the %s but does not cover the Body; sign the Body too",
				xmltree.Clip(part.Local()))
		}
	}
	verified, err := s.verifyReferences(trusted, now)
	if err != nil {
		return Verified{}, nil, err
	}
	return verified, addresses, nil
}

// FindEndorsement reports whether a Security block holds a trusted key's signature of its Timestamp, and of nothing
// outside the Header. It checks no date and overlooks whatever else is wrong, since a thief could mend that.
// So its result must admit nobody: it only tells the caller what to refuse from now on.
//
// For this module only: it takes the internal type xmltree.Node.
func FindEndorsement(
	block *xmltree.Node, trusted iter.Seq[*x509.Certificate],
) (verified Verified, created time.Time, found bool) {
	var r reader
	timestamp := r.required(block, namespaceUtility, "Timestamp")
	created = r.time(r.required(timestamp, namespaceUtility, "Created"))
	element := r.required(block, namespaceSignature, "Signature")
	if r.err != nil {
		return Verified{}, time.Time{}, false
	}
	// The index has a reader of its own, so that its complaints are overlooked.
	ids := map[string]*xmltree.Node{}
	new(reader).indexIDs(block.Parent(), block, ids)
	sig := r.signature(element, ids)
	if r.err != nil || !sig.covers(timestamp) {
		return Verified{}, time.Time{}, false
	}
	verified, err := sig.verify(trusted)
	if err != nil {
		return Verified{}, time.Time{}, false
	}
	return verified, created, true
}
