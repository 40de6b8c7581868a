package soap

import (
	"context"
	"net/http"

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

// hubKeyPath is what a key file adds to the hub's URL. A device asks for a challenge without saying who it is,
// so only the address that it calls can tell the hub which key it pins.
func hubKeyPath(hubKeyID string) string {
	if hubKeyID == "" {
		return ""
	}
	return "/hub-key/" + hubKeyID
}

type hubKeyIDKey struct{}

func underHubKey(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), hubKeyIDKey{}, r.PathValue("key"))))
	}
}

func (s *deviceService) signer(ctx context.Context) (device.Signer, error) {
	id, _ := ctx.Value(hubKeyIDKey{}).(string) // The plain address names none.
	return s.devices.Signer(id)
}

func (s *deviceService) GetChallenge(
	ctx context.Context, r *wire.GetChallengeRequest,
) (*wire.GetChallengeResponse, error) {
	signer, err := s.signer(ctx)
	if err != nil {
		return nil, err
	}
	nonce := s.devices.Challenge()
	signature, err := signer.SignChallenge(nonce, r.DeviceNonce)
	if err != nil {
		return nil, err
	}
	return &wire.GetChallengeResponse{GetChallengeResult: wire.Challenge{Nonce: nonce, HubSignature: signature}}, nil
}

func signedAnswer(signer device.Signer, nonce, value string) (wire.Answer, error) {
	signature, err := signer.SignReply(nonce, value)
	if err != nil {
		return wire.Answer{}, err
	}
	return wire.Answer{Value: value, HubSignature: signature}, nil
}

func (s *deviceService) Enroll(ctx context.Context, r *wire.EnrollRequest) (*wire.EnrollResponse, error) {
	signer, err := s.signer(ctx)
	if err != nil {
		return nil, err
	}
	const inBrowser = false
	key, err := s.devices.Enroll(r.Serial, r.PublicKey, inBrowser, device.Answer{Nonce: r.Nonce, Signature: r.Signature})
	if err != nil {
		return nil, err
	}
	answer, err := signedAnswer(signer, r.Nonce, key.ID)
	if err != nil {
		return nil, err
	}
	return &wire.EnrollResponse{EnrollResult: answer}, nil
}

func (s *deviceService) Login(ctx context.Context, r *wire.LoginRequest) (*wire.LoginResponse, error) {
	signer, err := s.signer(ctx)
	if err != nil {
		return nil, err
	}
	proof := s.devices.Proof(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.SystemID)
	issued, err := s.signIn.Login(ctx, authn.Attempt{AppID: r.SystemID}, proof)
	if err != nil {
		return nil, err
	}
	answer, err := signedAnswer(signer, r.Nonce, issued.Text)
	if err != nil {
		return nil, err
	}
	return &wire.LoginResponse{LoginResult: answer}, nil
}

func (s *deviceService) GetLinkCode(
	ctx context.Context, r *wire.GetLinkCodeRequest,
) (*wire.GetLinkCodeResponse, error) {
	signer, err := s.signer(ctx)
	if err != nil {
		return nil, err
	}
	code, err := s.devices.LinkCode(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature})
	if err != nil {
		return nil, err
	}
	answer, err := signedAnswer(signer, r.Nonce, code)
	if err != nil {
		return nil, err
	}
	return &wire.GetLinkCodeResponse{GetLinkCodeResult: answer}, nil
}

func (s *deviceService) Link(ctx context.Context, r *wire.LinkRequest) (*wire.LinkResponse, error) {
	signer, err := s.signer(ctx)
	if err != nil {
		return nil, err
	}
	userID, err := s.devices.Link(device.Answer{DeviceID: r.DeviceID, Nonce: r.Nonce, Signature: r.Signature}, r.Code)
	if err != nil {
		return nil, err
	}
	answer, err := signedAnswer(signer, r.Nonce, userID)
	if err != nil {
		return nil, err
	}
	return &wire.LinkResponse{LinkResult: answer}, nil
}
