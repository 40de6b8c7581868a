package cert

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

var (
	oidDeltaList       = asn1.ObjectIdentifier{2, 5, 29, 27}
	oidAlternativeName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidPrincipalName   = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3}
)

// An Outside is another CA, whose certificates count while its revocation list is in date.
type Outside struct {
	// Issuer signs users' certificates itself. A root above it plays no part.
	Issuer  *x509.Certificate
	crlFile string
	mapBy   string

	list atomic.Pointer[revocations]
	// applied is the list whose sessions have been ended. Only follow touches it.
	applied *revocations
}

type revocations struct {
	modified, nextUpdate time.Time
	credentials          map[string]bool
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
	o.list.Store(&revocations{})
	if err := o.reload(); err != nil {
		return nil, err
	}
	return o, nil
}

// reload keeps the present list if the file is bad, until that list runs out.
func (o *Outside) reload() error {
	info, err := os.Stat(o.crlFile)
	if err != nil || info.ModTime().Equal(o.list.Load().modified) {
		return err
	}
	list, err := o.readList()
	if err != nil {
		return fmt.Errorf("%s: %w", o.crlFile, err)
	}
	fresh := &revocations{modified: info.ModTime(), nextUpdate: list.NextUpdate, credentials: map[string]bool{}}
	for _, entry := range list.RevokedCertificateEntries {
		fresh.credentials[credential(o.Issuer.RawSubject, entry.SerialNumber)] = true
	}
	o.list.Store(fresh)
	return nil
}

func (o *Outside) readList() (*x509.RevocationList, error) {
	data, err := os.ReadFile(o.crlFile)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(data); block != nil {
		data = block.Bytes
	}
	list, err := x509.ParseRevocationList(data)
	if err != nil {
		return nil, err
	}
	if err := list.CheckSignatureFrom(o.Issuer); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(list.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(oidDeltaList) }) {
		return nil, errors.New("it is a delta list; give the full one")
	}
	return list, nil
}

// follow ends the sessions of the certificates on an outside CA's newest list.
func (a *Authority) follow(o *Outside) error {
	failure := o.reload()
	list := o.list.Load()
	if list == o.applied {
		return failure
	}
	err := a.cfg.DB.Update(func(tx *store.Tx) error {
		for name := range list.credentials {
			a.cfg.Sessions.EndCredential(tx, name)
		}
		return nil
	})
	if err == nil {
		o.applied = list
	}
	return errors.Join(failure, err)
}

func (a *Authority) checkOutside(cert *x509.Certificate) (*Outside, error) {
	failure := errors.New("its issuer is not one that the hub trusts")
	for _, o := range a.cfg.Outside {
		if !bytes.Equal(cert.RawIssuer, o.Issuer.RawSubject) {
			continue
		}
		if failure = checkChain(cert, o.Issuer, a.cfg.Now()); failure != nil {
			continue
		}
		switch list := o.list.Load(); {
		case list.credentials[credential(cert.RawIssuer, cert.SerialNumber)]:
			return nil, errors.New("its issuer has revoked it")
		case !a.cfg.Now().Before(list.nextUpdate):
			return nil, fmt.Errorf("the revocation list %s is out of date", o.crlFile)
		}
		return o, nil
	}
	return nil, failure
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
