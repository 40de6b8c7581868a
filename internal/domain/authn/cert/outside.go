package cert

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/certfile"
)

var (
	oidAlternativeName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidPrincipalName   = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3}

	errOutOfScope = errors.New("the list is for another distribution point than a user's certificate names")
)

// An Outside is another CA, whose certificates count while its revocation list is in date.
type Outside struct {
	// Issuer signs users' certificates itself. A root above it plays no part.
	Issuer  *x509.Certificate
	crlFile string
	mapBy   string

	// lists is nil until the file has been compared with the stored list.
	lists atomic.Pointer[lists]

	// following guards the rest.
	following sync.Mutex
	inFile    listSet
	modified  time.Time
	// applied are the lists whose sessions have been ended.
	applied listSet
	// failure says why the file is not in use.
	failure error
}

// lists are those in use for one CA.
type lists struct {
	// newest keeps a scope's list after the file has ceased to have one.
	newest listSet
	// offered is what the file had.
	offered listSet
	// missed means that a certificate has been shown which no offered list covers.
	missed atomic.Bool
}

// LoadOutside reads a CA and its list. mapBy is "upn", "email", or "" for registered certificates only.
func LoadOutside(caFile, crlFile, mapBy string) (*Outside, error) {
	if !slices.Contains([]string{"", mapByUPN, mapByEmail}, mapBy) || caFile == "" || crlFile == "" {
		return nil, errors.New(`it needs ca_file and crl_file, and map_by is "upn" or "email" if it is given`)
	}
	certs, err := certfile.Load(caFile)
	if err != nil {
		return nil, err
	}
	if len(certs) != 1 || !certs[0].IsCA {
		return nil, fmt.Errorf("%s must hold one CA certificate: the one that signs users' certificates", caFile)
	}
	o := &Outside{Issuer: certs[0], crlFile: crlFile, mapBy: mapBy}
	if _, err := o.readFile(); err != nil {
		return nil, err
	}
	return o, nil
}

// hasRevoked reports whether any list in use names a credential.
func (o *Outside) hasRevoked(credential string, now time.Time) bool {
	inUse := o.lists.Load()
	return inUse != nil && inUse.revoke(credential, now)
}

func (l *lists) revoke(credential string, now time.Time) bool {
	return slices.ContainsFunc(l.newest, func(list *revocations) bool { return list.revokes(credential, now) })
}

// checkOutside must be called with no transaction open.
func (a *Authority) checkOutside(cert *x509.Certificate) (*Outside, error) {
	failure := errors.New("its issuer is not one that the hub trusts")
	for _, o := range a.cfg.Outside {
		if !bytes.Equal(cert.RawIssuer, o.Issuer.RawSubject) {
			continue
		}
		if failure = checkChain(cert, o.Issuer, a.cfg.Now()); failure != nil {
			continue
		}
		if err := a.checkRevocation(o, cert); err != nil {
			return nil, err
		}
		return o, nil
	}
	return nil, failure
}

func (a *Authority) checkRevocation(o *Outside, cert *x509.Certificate) error {
	if o.lists.Load() == nil {
		// A file that is not used is no cause to refuse, so long as there is a list that is.
		err := a.follow(o)
		if o.lists.Load() == nil {
			return err
		}
	}
	inUse := o.lists.Load()
	if len(inUse.offered.covering(cert)) == 0 && !inUse.missed.Swap(true) {
		a.cfg.Logger.Error("a revocation list does not apply", "file", o.crlFile, "error", errOutOfScope)
	}
	now := a.cfg.Now()
	covering := inUse.newest.covering(cert)
	switch {
	case inUse.revoke(credentialOf(cert), now):
		return errors.New("its issuer has revoked it")
	case len(covering) == 0:
		return fmt.Errorf("%s: %w", o.crlFile, errOutOfScope)
	case !slices.ContainsFunc(covering, func(list *revocations) bool { return list.inDate(now) }):
		return fmt.Errorf("the revocation list %s is out of date", o.crlFile)
	}
	return nil
}

// upnOf returns the user principal name that Microsoft's CAs put among the alternative names.
func upnOf(cert *x509.Certificate) string {
	for _, extension := range cert.Extensions {
		if !extension.Id.Equal(oidAlternativeName) {
			continue
		}
		var names []asn1.RawValue
		if _, err := asn1.Unmarshal(extension.Value, &names); err != nil {
			continue
		}
		for _, name := range names {
			var other struct {
				ID    asn1.ObjectIdentifier
				Value string `asn1:"explicit,tag:0,utf8"`
			}
			_, err := asn1.UnmarshalWithParams(name.FullBytes, &other, "tag:0")
			if err == nil && other.ID.Equal(oidPrincipalName) {
				return other.Value
			}
		}
	}
	return ""
}
