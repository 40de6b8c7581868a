package cert

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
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

	errAnotherCAs = errors.New("give the list of the CA in ca_file")
	errIndirect   = errors.New("it is an indirect list, which may speak of other CAs; give this CA's own")
)

// revocations are a CA's own complete list of its users' revoked certificates. They never change.
type revocations struct {
	der                    []byte
	number                 *big.Int
	thisUpdate, nextUpdate time.Time
	scope                  scope
	// credentials maps each one that is on the list to the reason code of its entry.
	credentials map[string]int
}

// reasonHold is the one revocation that a CA may take back.
const reasonHold = 6

// parseRevocations refuses a list whose silence about a certificate would not mean that it is good
// (RFC 5280, sections 5.2, 5.3 and 6.3.3).
func parseRevocations(der []byte, issuer *x509.Certificate) (*revocations, error) {
	list, err := x509.ParseRevocationList(der)
	if err != nil {
		return nil, explainUnreadable(der)
	}
	if !bytes.Equal(list.RawIssuer, issuer.RawSubject) {
		return nil, fmt.Errorf("it is the list of %s, and not of %s; %w", list.Issuer, issuer.Subject, errAnotherCAs)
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

func revokedIn(list *x509.RevocationList) (map[string]int, error) {
	credentials := map[string]int{}
	for _, entry := range list.RevokedCertificateEntries {
		if findExtension(entry.Extensions, oidEntryIssuer) != nil {
			return nil, errIndirect
		}
		if err := checkCritical(entry.Extensions, knownInEntry); err != nil {
			return nil, fmt.Errorf("the entry for the serial number %x: %w", entry.SerialNumber, err)
		}
		credentials[credential(list.RawIssuer, entry.SerialNumber)] = entry.ReasonCode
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

func (r *revocations) inDate(now time.Time) bool { return now.Before(r.nextUpdate) }

// revokes lets a hold run out with its list, since the CA may have given up the list's scope.
func (r *revocations) revokes(credential string, now time.Time) bool {
	reason, listed := r.credentials[credential]
	return listed && (reason != reasonHold || r.inDate(now))
}

// olderThan reports whether r would undo what the list in use has revoked since. Both must have the same
// scope, because a CA numbers each scope's lists apart (RFC 5280, section 5.2.3).
func (r *revocations) olderThan(inUse *revocations, now time.Time) bool {
	byDate := r.thisUpdate.Compare(inUse.thisUpdate)
	byNumber := 0
	if r.number != nil && inUse.number != nil {
		byNumber = r.number.Cmp(inUse.number)
	}
	switch {
	case byNumber > 0:
		// The number outranks a date that has yet to come, which the CA's clock must have got wrong.
		return byDate < 0 && !inUse.thisUpdate.After(now)
	case byNumber < 0:
		// A CA that has begun to count again must not be shut out for good.
		return byDate <= 0 || inUse.inDate(now)
	case byDate == 0:
		return r.leavesOutAnyOf(inUse)
	}
	return byDate < 0
}

func (r *revocations) leavesOutAnyOf(other *revocations) bool {
	for credential := range other.credentials {
		if _, listed := r.credentials[credential]; !listed {
			return true
		}
	}
	return false
}

// A listSet has the newest list of each scope. It never changes.
type listSet []*revocations

// of returns nil if the set has no list of that scope.
func (s listSet) of(wanted scope) *revocations {
	for _, list := range s {
		if slices.Equal(list.scope, wanted) {
			return list
		}
	}
	return nil
}

// with returns the set after each offered list has replaced that of its scope. The error is about those
// that were too old to, and the set is good in spite of it.
func (s listSet) with(offered listSet, now time.Time) (next listSet, err error) {
	next = slices.Clone(s)
	for _, list := range offered {
		inUse := next.of(list.scope)
		switch {
		case inUse == nil:
			next = append(next, list)
		case list.olderThan(inUse, now):
			const format = "it is older than the list in use, which is from %s; give the CA's newest"
			err = fmt.Errorf(format, inUse.thisUpdate.UTC().Format(time.RFC3339))
		default:
			next[slices.Index(next, inUse)] = list
		}
	}
	return next, err
}

func (s listSet) covering(cert *x509.Certificate) listSet {
	return slices.DeleteFunc(slices.Clone(s), func(list *revocations) bool { return !list.scope.covers(cert) })
}

func (s listSet) encoded() (ders [][]byte) {
	for _, list := range s {
		ders = append(ders, list.der)
	}
	return ders
}
