package client

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/wire/signdoc"
)

// Verifier checks Signs with the hub's public keys alone. It is safe for concurrent use.
type Verifier struct {
	appID string
	keys  *hubKeys
}

// NewVerifier accepts Signs issued to appID under any of the certificates in signingPEM, the file
// that the hub serves at /keys/signing.pem.
func NewVerifier(appID string, signingPEM []byte) (*Verifier, error) {
	if appID == "" {
		return nil, errors.New("signhub: a Verifier needs the application's id")
	}
	keys, err := pinnedKeys(signingPEM)
	if err != nil {
		return nil, err
	}
	return &Verifier{appID: appID, keys: keys}, nil
}

// FetchVerifier downloads the hub's current certificates and returns a Verifier for this application.
// It downloads them again when it meets a Sign under a new key.
func (c *Client) FetchVerifier(ctx context.Context) (*Verifier, error) {
	keys := &hubKeys{fetch: c.fetchCertificates}
	if err := keys.refresh(ctx); err != nil {
		return nil, callError(ctx, err)
	}
	return &Verifier{appID: c.appID, keys: keys}, nil
}

// Verify checks that the hub signed the Sign, for this application, and that it has not expired.
// Its errors hold [ReasonUnknown], [ReasonWrongSystem] or [ReasonExpired].
//
// It cannot see a logout, a revocation, an idle or cache timeout, or where the Sign came from:
// only [Client.Validate] can.
func (v *Verifier) Verify(sign string) (Identity, error) {
	var facts signdoc.Facts
	err := v.keys.use(context.Background(), func(certs []*x509.Certificate) (err error) {
		facts, err = signdoc.Verify(sign, certs)
		return err
	})
	switch {
	case err != nil:
		return Identity{}, fmt.Errorf("%w: %w", notLive(ReasonUnknown), err)
	case facts.SystemID != v.appID:
		return Identity{}, notLive(ReasonWrongSystem)
	case !time.Now().Before(facts.ExpiresAt):
		return Identity{}, notLive(ReasonExpired)
	}
	return Identity{
		ID: facts.UserID, Key: facts.UserKey, LoginName: facts.LoginName, Name: facts.Name,
		AppID: facts.SystemID, Account: facts.Account, AuthLevel: facts.AuthLevel,
		IssuedAt: facts.IssuedAt, ExpiresAt: facts.ExpiresAt,
	}, nil
}
