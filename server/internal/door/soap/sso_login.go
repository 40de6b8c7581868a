package soap

import (
	"context"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/authn"
)

func readAttempt(ctx context.Context, client *sso.ClientInfo) (authn.Attempt, error) {
	from, _, err := readClient(client)
	if err != nil {
		return authn.Attempt{}, err
	}
	return authn.Attempt{From: from, AppID: callingApp(ctx).ID}, nil
}

func (s *ssoService) Login(ctx context.Context, r *sso.LoginRequest) (*sso.LoginResponse, error) {
	attempt, err := readAttempt(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	attempt.Code = r.OneTimeCode
	issued, err := s.SignIn.Login(ctx, attempt, s.Passwords.Proof(r.UserLoginName, r.Password))
	if err != nil {
		return nil, err
	}
	return &sso.LoginResponse{LoginResult: wireIssuedSign(issued)}, nil
}

func (s *ssoService) SendTextCode(ctx context.Context, r *sso.SendTextCodeRequest) (*sso.SendTextCodeResponse, error) {
	attempt, err := readAttempt(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	if err := s.OTP.SendCode(attempt, r.UserLoginName, r.PhoneDigits); err != nil {
		return nil, err
	}
	return &sso.SendTextCodeResponse{SendTextCodeResult: true}, nil
}

func (s *ssoService) LoginWithTextCode(
	ctx context.Context, r *sso.LoginWithTextCodeRequest,
) (*sso.LoginWithTextCodeResponse, error) {
	attempt, err := readAttempt(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	issued, err := s.SignIn.Login(ctx, attempt, s.OTP.Proof(attempt, r.UserLoginName, r.OneTimeCode))
	if err != nil {
		return nil, err
	}
	return &sso.LoginWithTextCodeResponse{LoginWithTextCodeResult: wireIssuedSign(issued)}, nil
}

func (s *ssoService) LoginWithCertificate(
	ctx context.Context, r *sso.LoginWithCertificateRequest,
) (*sso.LoginWithCertificateResponse, error) {
	attempt, err := readAttempt(ctx, r.Client)
	if err != nil {
		return nil, err
	}
	issued, err := s.SignIn.Login(ctx, attempt, s.CA.Proof(connectionCertificate(ctx)))
	if err != nil {
		return nil, err
	}
	return &sso.LoginWithCertificateResponse{LoginWithCertificateResult: wireIssuedSign(issued)}, nil
}
