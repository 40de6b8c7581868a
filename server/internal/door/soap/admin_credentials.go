package soap

import (
	"cmp"
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/store"
)

func (s *adminService) GetCredentials(ctx context.Context, r *admin.GetCredentialsRequest) (*admin.GetCredentialsResponse, error) {
	user, err := s.Identity.User(by(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	reply := &admin.GetCredentialsResponse{}
	return reply, s.DB.View(func(tx *store.Tx) error {
		have := s.OTP.Of(tx, user)
		reply.GetCredentialsResult = admin.Credentials{Authenticator: have.App, RecoveryCodes: small(have.RecoveryCodes), Certificate: mapped(cert.Of(tx, user.ID), func(c *cert.Certificate) admin.UserCertificate {
			cert := c.Parsed()
			return admin.UserCertificate{
				Fingerprint: c.Fingerprint, Subject: xmltree.Writable(cert.Subject.CommonName), Issuer: xmltree.Writable(cert.Issuer.CommonName), NotAfter: c.NotAfter, State: c.State(s.Now()),
			}
		})}
		return nil
	})
}

func (s *adminService) RemoveAuthenticator(ctx context.Context, r *admin.RemoveAuthenticatorRequest) (*admin.RemoveAuthenticatorResponse, error) {
	return &admin.RemoveAuthenticatorResponse{RemoveAuthenticatorResult: true}, s.Identity.Manage(by(ctx), r.Login, "authenticator.remove", func(tx *store.Tx, user *identity.User) error {
		otp.Forget(tx, user.ID)
		s.Sessions.Reconcile(tx, identity.Change{UserID: user.ID, NewPassword: true})
		return nil
	})
}

func (s *adminService) InviteCertificate(ctx context.Context, r *admin.InviteCertificateRequest) (*admin.InviteCertificateResponse, error) {
	code, err := s.CA.Invite(by(ctx), r.Login)
	return &admin.InviteCertificateResponse{InviteCertificateResult: code}, err
}

func (s *adminService) IssueCertificate(ctx context.Context, r *admin.IssueCertificateRequest) (*admin.IssueCertificateResponse, error) {
	order, err := s.CA.OrderFor(r.Request)
	if err := cmp.Or(by(ctx).Require(actor.UserAdmin), err); err != nil {
		return nil, err
	}
	err = s.Identity.Manage(by(ctx), r.Login, "certificate.issue", order.Issue)
	return &admin.IssueCertificateResponse{IssueCertificateResult: string(order.File)}, err
}

func (s *adminService) RegisterCertificate(ctx context.Context, r *admin.RegisterCertificateRequest) (*admin.RegisterCertificateResponse, error) {
	return &admin.RegisterCertificateResponse{RegisterCertificateResult: true}, s.CA.Register(by(ctx), r.Login, r.Certificate)
}

func (s *adminService) RevokeCertificate(ctx context.Context, r *admin.RevokeCertificateRequest) (*admin.RevokeCertificateResponse, error) {
	return &admin.RevokeCertificateResponse{RevokeCertificateResult: true}, s.Identity.Manage(by(ctx), r.Login, "certificate.revoke", func(tx *store.Tx, user *identity.User) error {
		return s.CA.Revoke(tx, user.ID, r.Fingerprint)
	})
}
