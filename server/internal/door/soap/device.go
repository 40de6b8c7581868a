package soap

import (
	"context"

	wire "github.com/signhub/signhub/generated/device"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/device"
)

// deviceService serves devices, which prove each call with their own key and check the hub's signature on each reply.
type deviceService struct {
	wire.UnimplementedService
	devices *device.Service
	signIn  *authn.Service
}

func (s *deviceService) GetChallenge(
	_ context.Context, r *wire.GetChallengeRequest,
) (*wire.GetChallengeResponse, error) {
	nonce := s.devices.Challenge()
	signature, err := s.devices.SignChallenge(nonce, r.DeviceNonce)
	if err != nil {
		return nil, err
	}
	return &wire.GetChallengeResponse{GetChallengeResult: wire.Challenge{Nonce: nonce, HubSignature: signature}}, nil
}

func (s *deviceService) signedAnswer(nonce, value string) (wire.Answer, error) {
	signature, err := s.devices.SignReply(nonce, value)
	if err != nil {
		return wire.Answer{}, err
	}
	return wire.Answer{Value: value, HubSignature: signature}, nil
}

func (s *deviceService) Enroll(_ context.Context, r *wire.EnrollRequest) (*wire.EnrollResponse, error) {
	const inBrowser = false
	key, err := s.devices.Enroll(r.Serial, r.PublicKey, inBrowser, device.Answer{Nonce: r.Nonce, Signature: r.Signature})
	if err != nil {
		return nil, err
	}
	answer, err := s.signedAnswer(r.Nonce, key.ID)
	if err != nil {
		return nil, err
	}
	return &wire.EnrollResponse{EnrollResult: answer}, nil
}

func (s *deviceService) Login(ctx context.Context, r *wire.LoginRequest) (*wire.LoginResponse, error) {
	proof := s.devices.Proof(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.SystemID)
	issued, err := s.signIn.Login(ctx, authn.Attempt{AppID: r.SystemID}, proof)
	if err != nil {
		return nil, err
	}
	answer, err := s.signedAnswer(r.Nonce, issued.Text)
	if err != nil {
		return nil, err
	}
	return &wire.LoginResponse{LoginResult: answer}, nil
}

func (s *deviceService) GetLinkCode(_ context.Context, r *wire.GetLinkCodeRequest) (*wire.GetLinkCodeResponse, error) {
	code, err := s.devices.LinkCode(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature})
	if err != nil {
		return nil, err
	}
	answer, err := s.signedAnswer(r.Nonce, code)
	if err != nil {
		return nil, err
	}
	return &wire.GetLinkCodeResponse{GetLinkCodeResult: answer}, nil
}

func (s *deviceService) Link(_ context.Context, r *wire.LinkRequest) (*wire.LinkResponse, error) {
	userID, err := s.devices.Link(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.Code)
	if err != nil {
		return nil, err
	}
	answer, err := s.signedAnswer(r.Nonce, userID)
	if err != nil {
		return nil, err
	}
	return &wire.LinkResponse{LinkResult: answer}, nil
}
