package cert

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

const name = "certificate"

var errNoCertificate = fault.New(fault.InvalidCredentials,
	"the connection has no client certificate; use the hub's [mutual_tls] address")

// Traits is part of authn.Method.
func (*Authority) Traits() authn.Traits {
	return authn.Traits{Name: name, Strong: true, Refused: authn.ErrNotAccepted}
}

// Credentials is part of authn.Method.
func (a *Authority) Credentials(tx *store.Tx, user *identity.User) (good []authn.Credential) {
	level := a.cfg.Policy.Current().Levels.Certificate
	for c := range certificatesByUser.All(tx, user.ID) {
		if a.isGood(tx, c) {
			good = append(good, authn.Credential{Kind: name, ID: c.Fingerprint, Level: level})
		}
	}
	return good
}

// Forget is part of authn.Method.
func (a *Authority) Forget(tx *store.Tx, userID string) {
	invitations.Delete(tx, userID)
	for _, c := range slices.Collect(certificatesByUser.All(tx, userID)) {
		a.revoke(tx, c)
	}
}

// A Holder is the user whom a verified certificate stands for.
type Holder struct {
	UserID      string              `json:"user"`
	Fingerprint string              `json:"fingerprint"`
	Constraints session.Constraints `json:"terms"`
}

// A Proof is the authn.Proof of a certificate.
type Proof struct {
	authority *Authority
	presented *x509.Certificate
	holder    Holder
	// voucher is set in place of presented, if the certificate was verified at another address.
	voucher *Voucher
}

// Proof returns the proof of a certificate, which may be nil. The caller must know that the other side holds its key.
func (a *Authority) Proof(presented *x509.Certificate) *Proof {
	return &Proof{authority: a, presented: presented}
}

// A Voucher carries a Holder from the address that asks for certificates to the one that keeps sessions.
type Voucher struct {
	Holder Holder
	// ID makes it work only once. It is remembered until after Expiry.
	ID     uuid.UUID
	Expiry time.Time
}

// ProofByVoucher is Proof for a Voucher. The caller must have sealed it, and checked the seal and the expiry.
func (a *Authority) ProofByVoucher(voucher Voucher) *Proof {
	return &Proof{authority: a, holder: voucher.Holder, voucher: &voucher}
}

// Holder is what goes into a Voucher. It may be used only after the authn.Service has accepted the proof.
func (p *Proof) Holder() Holder { return p.holder }

// Method is part of authn.Proof.
func (p *Proof) Method() authn.Method { return p.authority }

// Claimant is part of authn.Proof.
func (p *Proof) Claimant(context.Context) (authn.Claimant, error) {
	if p.voucher == nil {
		if p.presented == nil {
			return authn.Claimant{}, errNoCertificate
		}
		p.holder.Fingerprint = certfile.Fingerprint(p.presented)
	}
	return authn.Claimant{}, nil
}

// Verify is part of authn.Proof.
func (p *Proof) Verify(ctx context.Context) (string, error) {
	if p.voucher != nil {
		return p.holder.UserID, nil
	}
	user, err := p.authority.identify(ctx, p.presented)
	// The audit entry can name no user, so it names the certificate.
	if refusal, ok := errors.AsType[*authn.Refusal](err); ok {
		return "", authn.Refuse(fmt.Sprintf("certificate %.16s: %s", p.holder.Fingerprint, refusal.Cause))
	}
	if err != nil {
		return "", err
	}
	if err := p.findRecord(); err != nil {
		return "", err
	}
	p.holder.UserID = user.ID
	p.holder.Constraints = session.Constraints{
		Credential: credentialOf(p.presented),
		Until:      p.presented.NotAfter,
	}
	return user.ID, nil
}

// findRecord has the Holder name the registered certificate, of which the presented one may be a copy.
func (p *Proof) findRecord() error {
	return p.authority.cfg.DB.View(func(tx *store.Tx) error {
		registered, err := recordOf(tx, p.presented)
		if registered != nil {
			p.holder.Fingerprint = registered.Fingerprint
		}
		return err
	})
}

// Spend is part of authn.Proof.
func (p *Proof) Spend(tx *store.Tx, user *identity.User) (session.Authentication, error) {
	if p.voucher != nil && !replay.Spend(tx, name, p.voucher.ID[:], p.voucher.Expiry.Add(time.Minute)) {
		return session.Authentication{}, authn.Refuse("the voucher has been used")
	}
	if err := p.Confirm(tx, user); err != nil {
		return session.Authentication{}, err
	}
	level := p.authority.cfg.Policy.Current().Levels.Certificate
	return session.Authentication{Method: name, Level: level, Constraints: &p.holder.Constraints}, nil
}

// Confirm is part of authn.Proof.
func (p *Proof) Confirm(tx *store.Tx, user *identity.User) error {
	a := p.authority
	c := certificates.Get(tx, p.holder.Fingerprint)
	if c == nil || c.UserID != user.ID || !a.isGood(tx, c) {
		return authn.Refuse("the certificate is revoked")
	}
	for _, outside := range a.cfg.Outside {
		if outside.hasRevoked(p.holder.Constraints.Credential, a.cfg.Now()) {
			return authn.Refuse("its issuer has revoked it")
		}
	}
	return nil
}
