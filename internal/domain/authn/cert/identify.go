package cert

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

// The ways in which an outside CA's certificate can name a user that it is not yet registered for.
const (
	mapByUPN   = "upn"
	mapByEmail = "email"
)

// identify says whose a certificate is, or returns an authn.Refusal.
func (a *Authority) identify(ctx context.Context, cert *x509.Certificate) (*identity.User, error) {
	inUse, err := a.Roots()
	if err != nil {
		return nil, err
	}
	mapBy, err := a.checkIssuer(cert, inUse)
	if err != nil {
		return nil, authn.Refuse(err.Error())
	}
	user, err := a.find(ctx, cert, mapBy)
	if err != nil {
		return nil, err
	}
	if user == nil {
		return nil, authn.Refuse("it belongs to no user")
	}
	return user, nil
}

// checkIssuer verifies a certificate, and returns how its issuer's certificates are mapped to users.
func (a *Authority) checkIssuer(cert *x509.Certificate, own []*x509.Certificate) (mapBy string, err error) {
	for _, issuer := range own {
		if bytes.Equal(cert.RawIssuer, issuer.RawSubject) {
			return "", checkChain(cert, issuer, a.cfg.Now())
		}
	}
	issuer, err := a.checkOutside(cert)
	if err != nil {
		return "", err
	}
	return issuer.mapBy, nil
}

func checkChain(cert, issuer *x509.Certificate, now time.Time) error {
	if cert.IsCA || cert.KeyUsage != 0 && cert.KeyUsage&x509.KeyUsageDigitalSignature == 0 {
		return errors.New("its key is not for signing in")
	}
	roots := x509.NewCertPool()
	roots.AddCert(issuer)
	clientAuth := []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	options := x509.VerifyOptions{Roots: roots, CurrentTime: now, KeyUsages: clientAuth}
	if _, err := cert.Verify(options); err != nil {
		return err
	}
	return certfile.CheckKey(cert.PublicKey)
}

// find returns the user that a good certificate is registered for or maps to, or nil.
func (a *Authority) find(ctx context.Context, cert *x509.Certificate, mapBy string) (*identity.User, error) {
	var upn string
	if mapBy == mapByUPN {
		upn = upnOf(cert)
	}
	var registered *Certificate
	var user *identity.User
	err := a.cfg.DB.View(func(tx *store.Tx) (err error) {
		registered, err = recordOf(tx, cert)
		switch {
		case err != nil:
			return err
		case registered != nil:
			user = identity.UserByID(tx, registered.UserID)
		case mapBy == mapByEmail && len(cert.EmailAddresses) == 1:
			user = identity.UserByEmail(tx, cert.EmailAddresses[0])
		case upn != "":
			user = identity.UserByLogin(tx, upn)
		}
		return nil
	})
	if err != nil || registered != nil {
		return user, err
	}
	if user == nil && upn != "" {
		user, err = a.cfg.Directories.Fetch(ctx, upn)
	}
	if err != nil || user == nil {
		return nil, err
	}
	// From now on it counts among the user's credentials, and an administrator can revoke it here.
	err = a.cfg.DB.Update(func(tx *store.Tx) error {
		if known, err := recordOf(tx, cert); known != nil || err != nil {
			return err
		}
		if !a.cfg.Identity.AllowMapping(tx, user.ID) {
			return authn.Refuse("a lesser administrator chose the name that it maps by; use signhub credential register")
		}
		mapper := actor.Actor{Login: "(" + mapBy + ")"}
		a.cfg.Audit.Record(tx, user.Entry(mapper, "certificate.register", certfile.Describe(cert)))
		return register(tx, user, cert, false)
	})
	return user, err
}
