package soap

import (
	"cmp"
	"context"

	wire "github.com/signhub/signhub/generated/device"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/device"
)

type deviceService struct {
	wire.UnimplementedService
	devices *device.Service
	signIn  *authn.Service
}

func (s *deviceService) GetChallenge(_ context.Context, r *wire.GetChallengeRequest) (*wire.GetChallengeResponse, error) {
	nonce := s.devices.Challenge()
	signature, err := s.devices.SignChallenge(nonce, r.DeviceNonce)
	return &wire.GetChallengeResponse{GetChallengeResult: wire.Challenge{Nonce: nonce, HubSignature: signature}}, err
}

func (s *deviceService) answer(nonce, value string, err error) (wire.Answer, error) {
	if err != nil {
		return wire.Answer{}, err
	}
	signature, err := s.devices.SignReply(nonce, value)
	return wire.Answer{Value: value, HubSignature: signature}, err
}

func (s *deviceService) Enroll(_ context.Context, r *wire.EnrollRequest) (*wire.EnrollResponse, error) {
	key, err := s.devices.Enroll(r.Serial, r.PublicKey, false, device.Answer{Nonce: r.Nonce, Signature: r.Signature})
	answer, err := s.answer(r.Nonce, cmp.Or(key, &device.Key{}).ID, err)
	return &wire.EnrollResponse{EnrollResult: answer}, err
}

func (s *deviceService) Login(ctx context.Context, r *wire.LoginRequest) (*wire.LoginResponse, error) {
	proof := s.devices.Proof(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.SystemID)
	issued, err := s.signIn.Login(ctx, authn.Attempt{AppID: r.SystemID}, proof)
	answer, err := s.answer(r.Nonce, issued.Text, err)
	return &wire.LoginResponse{LoginResult: answer}, err
}

func (s *deviceService) GetLinkCode(_ context.Context, r *wire.GetLinkCodeRequest) (*wire.GetLinkCodeResponse, error) {
	code, err := s.devices.LinkCode(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature})
	answer, err := s.answer(r.Nonce, code, err)
	return &wire.GetLinkCodeResponse{GetLinkCodeResult: answer}, err
}

func (s *deviceService) Link(_ context.Context, r *wire.LinkRequest) (*wire.LinkResponse, error) {
	userID, err := s.devices.Link(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.Code)
	answer, err := s.answer(r.Nonce, userID, err)
	return &wire.LinkResponse{LinkResult: answer}, err
}
