package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) GetCredentials(
	ctx context.Context, r *admin.GetCredentialsRequest,
) (*admin.GetCredentialsResponse, error) {
	// This call checks the caller's role for the two that follow, which take no actor.
	user, err := s.Identity.User(caller(ctx), r.Login)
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
	knownTo, err := s.Identity.KnownTo(caller(ctx), user.ID)
	if err != nil {
		return nil, err
	}
	details := convertAll(knownTo, wireKnownTo)
	if enrolment.Phone != "" {
		details = append(details, admin.Setting{Name: "confirmed_phone", Value: xmltree.Writable(enrolment.Phone)})
	}
	return &admin.GetCredentialsResponse{GetCredentialsResult: admin.Credentials{
		Authenticator: enrolment.App,
		RecoveryCodes: wireInt(enrolment.RecoveryCodes),
		Certificate:   convertAll(certificates, s.wireUserCertificate),
		Detail:        details,
	}}, nil
}

func wireKnownTo(login string) admin.Setting { return admin.Setting{Name: "known_to", Value: login} }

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

func (s *adminService) ClearCredentials(
	ctx context.Context, r *admin.ClearCredentialsRequest,
) (*admin.ClearCredentialsResponse, error) {
	if err := s.Identity.ClearCredentials(caller(ctx), r.Login); err != nil {
		return nil, err
	}
	return &admin.ClearCredentialsResponse{ClearCredentialsResult: true}, nil
}

func (s *adminService) RemoveAuthenticator(
	ctx context.Context, r *admin.RemoveAuthenticatorRequest,
) (*admin.RemoveAuthenticatorResponse, error) {
	if err := s.OTP.RemoveApp(caller(ctx), r.Login); err != nil {
		return nil, err
	}
	return &admin.RemoveAuthenticatorResponse{RemoveAuthenticatorResult: true}, nil
}

func (s *adminService) InviteCertificate(
	ctx context.Context, r *admin.InviteCertificateRequest,
) (*admin.InviteCertificateResponse, error) {
	code, err := s.CA.Invite(caller(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	return &admin.InviteCertificateResponse{InviteCertificateResult: code}, nil
}

func (s *adminService) IssueCertificate(
	ctx context.Context, r *admin.IssueCertificateRequest,
) (*admin.IssueCertificateResponse, error) {
	file, err := s.CA.Issue(caller(ctx), r.Login, r.Request)
	if err != nil {
		return nil, err
	}
	return &admin.IssueCertificateResponse{IssueCertificateResult: string(file)}, nil
}

func (s *adminService) RegisterCertificate(
	ctx context.Context, r *admin.RegisterCertificateRequest,
) (*admin.RegisterCertificateResponse, error) {
	if err := s.CA.Register(caller(ctx), r.Login, r.Certificate); err != nil {
		return nil, err
	}
	return &admin.RegisterCertificateResponse{RegisterCertificateResult: true}, nil
}

func (s *adminService) RevokeCertificate(
	ctx context.Context, r *admin.RevokeCertificateRequest,
) (*admin.RevokeCertificateResponse, error) {
	if err := s.CA.Revoke(caller(ctx), r.Login, r.Fingerprint); err != nil {
		return nil, err
	}
	return &admin.RevokeCertificateResponse{RevokeCertificateResult: true}, nil
}
