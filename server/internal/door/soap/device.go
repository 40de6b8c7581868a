package soap

import (
	"cmp"
	"context"

	wire "github.com/signhub/signhub/generated/device"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

type deviceService struct {
	wire.UnimplementedService
	desk *device.Service
}

func (s *deviceService) GetChallenge(_ context.Context, r *wire.GetChallengeRequest) (*wire.GetChallengeResponse, error) {
	nonce := s.desk.Challenge()
	signature, err := s.desk.Vouch(deviceproof.Statement{Purpose: deviceproof.HubChallenge, Nonce: nonce, Subject: r.DeviceNonce})
	return &wire.GetChallengeResponse{GetChallengeResult: wire.Challenge{Nonce: nonce, HubSignature: signature}}, err
}

func (s *deviceService) answer(nonce, value string, err error) (wire.Answer, error) {
	if err != nil {
		return wire.Answer{}, err
	}
	signature, err := s.desk.Vouch(deviceproof.Statement{Purpose: deviceproof.HubAnswer, Nonce: nonce, Subject: value})
	return wire.Answer{Value: value, HubSignature: signature}, err
}

func (s *deviceService) Enroll(_ context.Context, r *wire.EnrollRequest) (*wire.EnrollResponse, error) {
	key, err := s.desk.Enroll(r.Serial, r.PublicKey, false, device.Answer{Nonce: r.Nonce, Signature: r.Signature})
	answer, err := s.answer(r.Nonce, cmp.Or(key, &device.Key{}).ID, err)
	return &wire.EnrollResponse{EnrollResult: answer}, err
}

func (s *deviceService) Login(_ context.Context, r *wire.LoginRequest) (*wire.LoginResponse, error) {
	issued, err := s.desk.Login(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.SystemID)
	answer, err := s.answer(r.Nonce, issued.Text, err)
	return &wire.LoginResponse{LoginResult: answer}, err
}

func (s *deviceService) GetLinkCode(_ context.Context, r *wire.GetLinkCodeRequest) (*wire.GetLinkCodeResponse, error) {
	code, err := s.desk.LinkCode(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature})
	answer, err := s.answer(r.Nonce, code, err)
	return &wire.GetLinkCodeResponse{GetLinkCodeResult: answer}, err
}

func (s *deviceService) Link(_ context.Context, r *wire.LinkRequest) (*wire.LinkResponse, error) {
	userID, err := s.desk.Link(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.Code)
	answer, err := s.answer(r.Nonce, userID, err)
	return &wire.LinkResponse{LinkResult: answer}, err
}
