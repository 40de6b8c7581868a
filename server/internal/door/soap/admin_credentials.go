package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) GetCredentials(ctx context.Context, r *admin.GetCredentialsRequest) (*admin.GetCredentialsResponse, error) {
	user, err := s.Identity.User(by(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	enrolment, err := s.OTP.EnrolmentOf(user)
	if err != nil {
		return nil, err
	}
	certificates, err := s.CA.CertificatesOf(user.ID)
	if err != nil {
		return nil, err
	}
	return &admin.GetCredentialsResponse{GetCredentialsResult: admin.Credentials{
		Authenticator: enrolment.App,
		RecoveryCodes: small(enrolment.RecoveryCodes),
		Certificate:   mapped(certificates, s.wireUserCertificate),
	}}, nil
}

func (s *adminService) wireUserCertificate(c *cert.Certificate) admin.UserCertificate {
	parsed := c.Parsed()
	return admin.UserCertificate{
		Fingerprint: c.Fingerprint,
		Subject:     xmltree.Writable(parsed.Subject.CommonName),
		Issuer:      xmltree.Writable(parsed.Issuer.CommonName),
		NotAfter:    c.NotAfter,
		State:       c.State(s.Now()),
	}
}

func (s *adminService) RemoveAuthenticator(ctx context.Context, r *admin.RemoveAuthenticatorRequest) (*admin.RemoveAuthenticatorResponse, error) {
	return &admin.RemoveAuthenticatorResponse{RemoveAuthenticatorResult: true}, s.OTP.RemoveApp(by(ctx), r.Login)
}

func (s *adminService) InviteCertificate(ctx context.Context, r *admin.InviteCertificateRequest) (*admin.InviteCertificateResponse, error) {
	code, err := s.CA.Invite(by(ctx), r.Login)
	return &admin.InviteCertificateResponse{InviteCertificateResult: code}, err
}

func (s *adminService) IssueCertificate(ctx context.Context, r *admin.IssueCertificateRequest) (*admin.IssueCertificateResponse, error) {
	file, err := s.CA.Issue(by(ctx), r.Login, r.Request)
	return &admin.IssueCertificateResponse{IssueCertificateResult: string(file)}, err
}

func (s *adminService) RegisterCertificate(ctx context.Context, r *admin.RegisterCertificateRequest) (*admin.RegisterCertificateResponse, error) {
	return &admin.RegisterCertificateResponse{RegisterCertificateResult: true}, s.CA.Register(by(ctx), r.Login, r.Certificate)
}

func (s *adminService) RevokeCertificate(ctx context.Context, r *admin.RevokeCertificateRequest) (*admin.RevokeCertificateResponse, error) {
	return &admin.RevokeCertificateResponse{RevokeCertificateResult: true}, s.CA.Revoke(by(ctx), r.Login, r.Fingerprint)
}
