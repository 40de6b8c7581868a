package cert

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"

	"github.com/signhub/signhub/internal/sys/certfile"
)

const copyAgain = "copy the CA's newest list here again"

var errNotAList = errors.New("it is cut short, or is not a revocation list in PEM, DER or base64; " + copyAgain)

// parseListFile returns all of the issuer's lists, the earliest first. It passes over other CAs', which
// say nothing about this one's certificates: a file that is made for a web server has the whole chain's.
func parseListFile(data []byte, issuer *x509.Certificate) (listSet, error) {
	ders, err := splitListFile(data)
	if err != nil {
		return nil, err
	}
	var found listSet
	refusal := errNotAList
	for i, der := range ders {
		list, err := parseRevocations(der, issuer)
		switch {
		case err == nil:
			found = append(found, list)
		case errors.Is(err, errAnotherCAs):
			refusal = err
		case len(ders) > 1:
			return nil, fmt.Errorf("list %d of %d: %w", i+1, len(ders), err)
		default:
			return nil, err
		}
	}
	if len(found) == 0 {
		return nil, refusal
	}
	slices.SortStableFunc(found, func(a, b *revocations) int { return a.thisUpdate.Compare(b.thisUpdate) })
	return found, nil
}

func splitListFile(data []byte) (ders [][]byte, err error) {
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, errors.New("it is empty; " + copyAgain)
	}
	blocks, err := certfile.BlocksOfAnySize(data, "CRL")
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, copyAgain)
	}
	// Files in DER get joined too.
	for rest := bytes.Join(blocks, nil); len(bytes.TrimSpace(rest)) > 0; {
		var list asn1.RawValue
		rest, err = asn1.Unmarshal(rest, &list)
		if err != nil {
			return nil, errNotAList
		}
		ders = append(ders, list.FullBytes)
	}
	return ders, nil
}

// explainUnreadable tells a list of version 1, which begins with its algorithm, from one that is damaged.
func explainUnreadable(der []byte) error {
	var list struct {
		Signed struct {
			Algorithm struct{ ID asn1.ObjectIdentifier }
		}
	}
	if _, err := asn1.Unmarshal(der, &list); err != nil {
		return errNotAList
	}
	return errors.New("it is a list of version 1; have the CA issue version 2, " +
		"which OpenSSL does once its configuration has a crlnumber file")
}
