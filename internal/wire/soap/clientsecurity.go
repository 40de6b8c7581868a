package soap

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/signhub/signhub/xmlsig"
)

// secure gives a request a MessageID, so that no earlier reply fits it, and signs it if it can.
func (c Client) secure(message []byte, action string) ([]byte, error) {
	if c.Certificate == nil && c.TrustSigner == nil {
		return message, nil
	}
	var signer *Signer
	if c.Certificate != nil {
		key, ok := c.Certificate.PrivateKey.(crypto.Signer)
		if !ok || c.Certificate.Leaf == nil {
			return nil, errors.New("the Certificate needs its PrivateKey and its Leaf")
		}
		signer = &Signer{key, c.Certificate.Leaf}
	}
	blocks := []headerBlock{
		{addressing2005, "Action", action},
		{addressing2005, "MessageID", "urn:signhub:message:" + rand.Text()},
	}
	return addHeaders(message, c.version(), blocks, signer, time.Now())
}

// verify refuses a reply unless a trusted signer made it for this very request.
func (c Client) verify(ctx context.Context, env envelope, request []byte) error {
	if c.TrustSigner == nil {
		return nil
	}
	if !env.signed {
		return errors.New("it is not signed; sign the request, or set the application to sign_replies=true")
	}
	security, err := xmlsig.ReadSecurity(env.security, env.body)
	if err != nil {
		return err
	}
	signer, err := security.EmbeddedCertificate()
	if err != nil {
		return err
	}
	if err := c.TrustSigner(ctx, signer); err != nil {
		return err
	}
	if env.answers == nil || env.answers.Text() != answersBlock(request).content {
		return errors.New("it answers another request")
	}
	_, err = security.Verify(slices.Values([]*x509.Certificate{signer}), time.Now(), env.answers)
	return err
}
