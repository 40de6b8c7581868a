package client

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/signdoc"
)

const (
	keysPath     = "/keys/signing.pem"
	maxKeysBytes = 1 << 20
)

// Verifier checks Signs with the hub's public keys alone. It is safe for concurrent use.
type Verifier struct {
	appID string
	certs []*x509.Certificate
}

// NewVerifier accepts Signs issued to appID under any of the certificates in signingPEM, the file
// that the hub serves at /keys/signing.pem.
func NewVerifier(appID string, signingPEM []byte) (*Verifier, error) {
	if appID == "" {
		return nil, errors.New("signhub: a Verifier needs the application's id")
	}
	certs, err := parseCertificates(signingPEM)
	if err != nil {
		return nil, fmt.Errorf("signhub: %w", err)
	}
	return &Verifier{appID: appID, certs: certs}, nil
}

// FetchVerifier downloads the hub's current certificates and returns a Verifier for this application.
func (c *Client) FetchVerifier(ctx context.Context) (*Verifier, error) {
	certs, err := c.fetchCertificates(ctx)
	if err != nil {
		return nil, callError(ctx, err)
	}
	return &Verifier{appID: c.appID, certs: certs}, nil
}

// Verify checks that the hub signed the Sign, for this application, and that it has not expired.
// Its errors hold [ReasonUnknown], [ReasonWrongSystem] or [ReasonExpired].
//
// It cannot see a logout, a revocation, an idle or cache timeout, or where the Sign came from:
// only [Client.Validate] can.
func (v *Verifier) Verify(sign string) (Identity, error) {
	facts, err := signdoc.Verify(sign, v.certs)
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

func (c *Client) fetchCertificates(ctx context.Context) ([]*x509.Certificate, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.base.JoinPath(keysPath).String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered HTTP %d", keysPath, response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxKeysBytes+1))
	if err != nil {
		return nil, err
	}
	if len(body) > maxKeysBytes {
		return nil, fmt.Errorf("%s is over 1 MiB", keysPath)
	}
	return parseCertificates(body)
}

func parseCertificates(text []byte) ([]*x509.Certificate, error) {
	// Windows editors put a byte order mark before each file, and files get joined.
	text = bytes.ReplaceAll(text, []byte("\uFEFF"), nil)
	var certs []*x509.Certificate
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			return nil, fmt.Errorf("expected only certificates, found a %s; use the hub's %s", block.Type, keysPath)
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d: %w", len(certs)+1, err)
		}
		certs = append(certs, cert)
	}
	// The PEM decoder passes over a damaged block in silence.
	if len(certs) != bytes.Count(text, []byte("-----BEGIN ")) {
		return nil, fmt.Errorf("a certificate is damaged or cut short; download the hub's %s again", keysPath)
	}
	if len(certs) == 0 {
		return nil, fmt.Errorf("found no PEM certificate; use the hub's %s", keysPath)
	}
	return certs, nil
}
