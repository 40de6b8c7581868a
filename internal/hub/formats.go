package hub

import (
	"crypto/ecdsa"

	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/internal/wire/signdoc"
)

// The rules import no wire format, so they are handed the two that they need from here.

// signWriter is the session.Signer: it writes a Sign as a signed XML document.
type signWriter struct {
	keys   *keys.Keyring
	issuer string
}

func (w signWriter) Sign(facts session.Facts) (string, error) {
	current := w.keys.Current()
	return signdoc.Issue(signdoc.Facts{
		Issuer:    w.issuer,
		UserID:    facts.UserID,
		UserKey:   facts.Key.String(),
		LoginName: facts.Login,
		Name:      facts.Name,
		SystemID:  facts.AppID,
		Account:   facts.Account,
		AuthLevel: facts.Level,
		IssuedAt:  facts.IssuedAt.Time(),
		ExpiresAt: facts.ExpiresAt.Time(),
	}, current.Signing, current.Certificate)
}

// deviceSignatures is the device.Signatures, in the format that the SDK and the browser's script share.
type deviceSignatures struct{}

var purposeNames = [...]string{
	device.ForChallenge: deviceproof.HubChallenge,
	device.ForReply:     deviceproof.HubAnswer,
	device.ForEnrolment: deviceproof.Enroll,
	device.ForSignIn:    deviceproof.Login,
	device.ForLinkCode:  deviceproof.NewLinkCode,
	device.ForLink:      deviceproof.Link,
	device.ForHeartbeat: deviceproof.Heartbeat,
}

func wireStatement(s device.Statement) deviceproof.Statement {
	return deviceproof.Statement{Purpose: purposeNames[s.Purpose], Nonce: s.Nonce, Subject: s.Subject}
}

func (deviceSignatures) Sign(s device.Statement, key *ecdsa.PrivateKey) ([]byte, error) {
	return wireStatement(s).Sign(key)
}

func (deviceSignatures) Verify(s device.Statement, publicKey, signature []byte) bool {
	return wireStatement(s).SignedBy(publicKey, signature)
}
