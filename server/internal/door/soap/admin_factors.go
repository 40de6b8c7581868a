package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
)

func (s *adminService) InviteSecondFactor(
	ctx context.Context, r *admin.InviteSecondFactorRequest,
) (*admin.InviteSecondFactorResponse, error) {
	code, err := s.SignIn.Invite(caller(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	return &admin.InviteSecondFactorResponse{InviteSecondFactorResult: code}, nil
}

func (s *adminService) RemoveConfirmedPhone(
	ctx context.Context, r *admin.RemoveConfirmedPhoneRequest,
) (*admin.RemoveConfirmedPhoneResponse, error) {
	if err := s.OTP.RemovePhone(caller(ctx), r.Login); err != nil {
		return nil, err
	}
	return &admin.RemoveConfirmedPhoneResponse{RemoveConfirmedPhoneResult: true}, nil
}
