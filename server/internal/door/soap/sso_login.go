package soap

import (
	"context"
	"crypto/x509"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/authn"
)

type certificateKey struct{}

func attemptOf(ctx context.Context, login string, client *sso.ClientInfo) (authn.Attempt, error) {
	from, _, err := readClient(client)
	return authn.Attempt{Login: login, From: from, AppID: callingApp(ctx).ID}, err
}

func (s *ssoService) Login(ctx context.Context, r *sso.LoginRequest) (*sso.LoginResponse, error) {
	attempt, err := attemptOf(ctx, r.UserLoginName, r.Client)
	if err != nil {
		return nil, err
	}
	attempt.Password, attempt.Code = r.Password, r.OneTimeCode
	issued, err := s.SignIn.Login(ctx, attempt)
	return &sso.LoginResponse{LoginResult: issuedSign(issued)}, err
}

func (s *ssoService) SendTextCode(ctx context.Context, r *sso.SendTextCodeRequest) (*sso.SendTextCodeResponse, error) {
	attempt, err := attemptOf(ctx, r.UserLoginName, r.Client)
	if err != nil {
		return nil, err
	}
	return &sso.SendTextCodeResponse{SendTextCodeResult: true}, s.SignIn.AskForText(attempt, r.UserLoginName, r.PhoneDigits, false)
}

func (s *ssoService) LoginWithTextCode(ctx context.Context, r *sso.LoginWithTextCodeRequest) (*sso.LoginWithTextCodeResponse, error) {
	attempt, err := attemptOf(ctx, r.UserLoginName, r.Client)
	if err != nil {
		return nil, err
	}
	attempt.Code = r.OneTimeCode
	issued, err := s.SignIn.LoginByText(ctx, attempt)
	return &sso.LoginWithTextCodeResponse{LoginWithTextCodeResult: issuedSign(issued)}, err
}

func (s *ssoService) LoginWithCertificate(ctx context.Context, r *sso.LoginWithCertificateRequest) (*sso.LoginWithCertificateResponse, error) {
	attempt, err := attemptOf(ctx, "", r.Client)
	if err != nil {
		return nil, err
	}
	cert, _ := ctx.Value(certificateKey{}).(*x509.Certificate)
	issued, err := s.SignIn.LoginByCertificate(ctx, attempt, cert)
	return &sso.LoginWithCertificateResponse{LoginWithCertificateResult: issuedSign(issued)}, err
}
