package soap

import (
	"context"
	"crypto/x509"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/authn"
)

type certificateKey struct{}

func attemptOf(ctx context.Context, client *sso.ClientInfo) (authn.Attempt, error) {
	from, _, err := readClient(client)
	return authn.Attempt{From: from, AppID: callingApp(ctx).ID}, err
}

func (s *ssoService) Login(ctx context.Context, r *sso.LoginRequest) (*sso.LoginResponse, error) {
	attempt, err := attemptOf(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	attempt.Code = r.OneTimeCode
	issued, err := s.SignIn.Login(ctx, attempt, s.Passwords.Proof(r.UserLoginName, r.Password))
	return &sso.LoginResponse{LoginResult: issuedSign(issued)}, err
}

func (s *ssoService) SendTextCode(ctx context.Context, r *sso.SendTextCodeRequest) (*sso.SendTextCodeResponse, error) {
	attempt, err := attemptOf(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	return &sso.SendTextCodeResponse{SendTextCodeResult: true}, s.OTP.SendCode(attempt, r.UserLoginName, r.PhoneDigits)
}

func (s *ssoService) LoginWithTextCode(ctx context.Context, r *sso.LoginWithTextCodeRequest) (*sso.LoginWithTextCodeResponse, error) {
	attempt, err := attemptOf(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	issued, err := s.SignIn.Login(ctx, attempt, s.OTP.Proof(r.UserLoginName, r.OneTimeCode))
	return &sso.LoginWithTextCodeResponse{LoginWithTextCodeResult: issuedSign(issued)}, err
}

func (s *ssoService) LoginWithCertificate(ctx context.Context, r *sso.LoginWithCertificateRequest) (*sso.LoginWithCertificateResponse, error) {
	attempt, err := attemptOf(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	cert, _ := ctx.Value(certificateKey{}).(*x509.Certificate)
	issued, err := s.SignIn.Login(ctx, attempt, s.CA.Proof(cert))
	return &sso.LoginWithCertificateResponse{LoginWithCertificateResult: issuedSign(issued)}, err
}
