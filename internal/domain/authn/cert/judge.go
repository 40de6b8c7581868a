package cert

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

// A Holder is the user whom a certificate stands for.
type Holder struct {
	UserID      string              `json:"user"`
	Fingerprint string              `json:"fingerprint"`
	Constraints session.Constraints `json:"terms"`
}

func checkChain(cert, issuer *x509.Certificate, now time.Time) error {
	if cert.IsCA || cert.KeyUsage != 0 && cert.KeyUsage&x509.KeyUsageDigitalSignature == 0 {
		return errors.New("its key is not for signing in")
	}
	pool := x509.NewCertPool()
	pool.AddCert(issuer)
	_, err := cert.Verify(x509.VerifyOptions{Roots: pool, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}})
	return cmp.Or(err, certfile.CheckKey(cert.PublicKey))
}

// Identify says whose a certificate is. The caller must know that the other side holds its key.
// A refusal's cause is for the log alone.
func (a *Authority) Identify(ctx context.Context, cert *x509.Certificate) (h Holder, refusal, err error) {
	root, err := a.Root()
	if err != nil {
		return h, nil, err
	}
	h = Holder{Fingerprint: certfile.Fingerprint(cert), Constraints: session.Constraints{Credential: credential(cert.RawIssuer, cert.SerialNumber), Until: cert.NotAfter}}
	issuer := &Outside{}
	if bytes.Equal(cert.RawIssuer, root.RawSubject) {
		refusal = checkChain(cert, root, a.Now())
	} else {
		issuer, refusal = a.checkOutside(cert)
	}
	if refusal != nil {
		return h, refusal, nil
	}
	user, err := a.find(ctx, cert, issuer.mapBy)
	if err != nil || user == nil {
		return h, errors.New("it belongs to no user"), err
	}
	h.UserID = user.ID
	return h, nil, nil
}

func (a *Authority) find(ctx context.Context, cert *x509.Certificate, mapBy string) (user *identity.User, err error) {
	upn, registered := map[string]string{"upn": upnOf(cert)}[mapBy], false
	err = a.DB.View(func(tx *store.Tx) error {
		if c := certificates.Get(tx, certfile.Fingerprint(cert)); c != nil {
			user, registered = identity.UserByID(tx, c.UserID), true
		} else if mapBy == "email" && len(cert.EmailAddresses) == 1 {
			user = identity.UserByEmail(tx, cert.EmailAddresses[0])
		} else {
			user = identity.UserByLogin(tx, upn)
		}
		return nil
	})
	if err == nil && user == nil && !registered && upn != "" {
		user, err = a.Sources.Fetch(ctx, upn)
	}
	if err != nil || user == nil || registered {
		return user, err
	}
	// From now on it counts among the user's credentials, and an administrator can revoke it here.
	return user, a.DB.Update(func(tx *store.Tx) error {
		if certificates.Get(tx, certfile.Fingerprint(cert)) != nil {
			return nil
		}
		a.Audit.Record(tx, user.Entry(actor.Actor{Login: "(" + mapBy + ")"}, "certificate.register", certfile.Describe(cert)))
		return register(tx, user, cert, false)
	})
}

// Stands reports whether the holder's certificate is still good, within the transaction that admits them.
func (a *Authority) Stands(tx *store.Tx, h Holder) bool {
	c := certificates.Get(tx, h.Fingerprint)
	return c != nil && c.UserID == h.UserID && c.State(a.Now()) == "good" &&
		!slices.ContainsFunc(a.Outside, func(o *Outside) bool { return o.list.Load().credentials[h.Constraints.Credential] })
}
