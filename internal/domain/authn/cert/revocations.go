package cert

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"
)

var (
	oidAuthorityKey       = asn1.ObjectIdentifier{2, 5, 29, 35}
	oidIssuerAltName      = asn1.ObjectIdentifier{2, 5, 29, 18}
	oidListNumber         = asn1.ObjectIdentifier{2, 5, 29, 20}
	oidReason             = asn1.ObjectIdentifier{2, 5, 29, 21}
	oidInvalidityDate     = asn1.ObjectIdentifier{2, 5, 29, 24}
	oidDeltaList          = asn1.ObjectIdentifier{2, 5, 29, 27}
	oidIssuingPoint       = asn1.ObjectIdentifier{2, 5, 29, 28}
	oidEntryIssuer        = asn1.ObjectIdentifier{2, 5, 29, 29}
	oidDistributionPoints = asn1.ObjectIdentifier{2, 5, 29, 31}

	// Only these may be critical.
	knownInList  = []asn1.ObjectIdentifier{oidAuthorityKey, oidIssuerAltName, oidListNumber, oidIssuingPoint}
	knownInEntry = []asn1.ObjectIdentifier{oidReason, oidInvalidityDate}

	errIndirect = errors.New("it is an indirect list, which may speak of other CAs; give this CA's own")
)

// revocations are a CA's own complete list of its users' revoked certificates. They never change.
type revocations struct {
	der                    []byte
	number                 *big.Int
	thisUpdate, nextUpdate time.Time
	scope                  scope
	credentials            map[string]bool
}

// parseRevocations refuses a list whose silence about a certificate would not mean that it is good
// (RFC 5280, sections 5.2, 5.3 and 6.3.3).
func parseRevocations(data []byte, issuer *x509.Certificate) (*revocations, error) {
	if block, _ := pem.Decode(data); block != nil {
		data = block.Bytes
	}
	list, err := x509.ParseRevocationList(data)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(list.RawIssuer, issuer.RawSubject) {
		return nil, fmt.Errorf("it is the list of %s, and not of %s", list.Issuer, issuer.Subject)
	}
	if err := list.CheckSignatureFrom(issuer); err != nil {
		return nil, err
	}
	if findExtension(list.Extensions, oidDeltaList) != nil {
		return nil, errors.New("it is a delta list; give the full one")
	}
	if err := checkCritical(list.Extensions, knownInList); err != nil {
		return nil, err
	}
	covered, err := scopeOf(list)
	if err != nil {
		return nil, err
	}
	credentials, err := revokedIn(list)
	if err != nil {
		return nil, err
	}
	return &revocations{
		der:         list.Raw,
		number:      list.Number,
		thisUpdate:  list.ThisUpdate,
		nextUpdate:  list.NextUpdate,
		scope:       covered,
		credentials: credentials,
	}, nil
}

func revokedIn(list *x509.RevocationList) (map[string]bool, error) {
	credentials := map[string]bool{}
	for _, entry := range list.RevokedCertificateEntries {
		if findExtension(entry.Extensions, oidEntryIssuer) != nil {
			return nil, errIndirect
		}
		if err := checkCritical(entry.Extensions, knownInEntry); err != nil {
			return nil, fmt.Errorf("the entry for the serial number %x: %w", entry.SerialNumber, err)
		}
		credentials[credential(list.RawIssuer, entry.SerialNumber)] = true
	}
	return credentials, nil
}

func findExtension(extensions []pkix.Extension, id asn1.ObjectIdentifier) *pkix.Extension {
	for _, extension := range extensions {
		if extension.Id.Equal(id) {
			return &extension
		}
	}
	return nil
}

func checkCritical(extensions []pkix.Extension, known []asn1.ObjectIdentifier) error {
	for _, extension := range extensions {
		if extension.Critical && !slices.ContainsFunc(known, extension.Id.Equal) {
			return fmt.Errorf("it has the critical extension %s, which the hub does not know", extension.Id)
		}
	}
	return nil
}

// olderThan reports whether r would undo what the list in use has revoked since. A CA whose clock was
// once ahead, or that has begun to count again, must not be shut out for good.
func (r *revocations) olderThan(inUse *revocations, now time.Time) bool {
	if r.thisUpdate.Before(inUse.thisUpdate) && !inUse.thisUpdate.After(now) {
		return true
	}
	if r.number == nil || inUse.number == nil || r.number.Cmp(inUse.number) >= 0 {
		return false
	}
	return now.Before(inUse.nextUpdate) || r.thisUpdate.Equal(inUse.thisUpdate)
}
