package soap

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/internal/wire/heartbeat"
	"github.com/signhub/signhub/internal/wire/signdoc"
)

// actingSystemClaim names the application that got a Sign by exchange, to act for the user.
const actingSystemClaim = "signhub:acting_system"

// ssoService serves the operations by which applications get, check and end Signs.
type ssoService struct {
	sso.UnimplementedService
	Config
}

func (s *ssoService) RedeemTicket(ctx context.Context, r *sso.RedeemTicketRequest) (*sso.RedeemTicketResponse, error) {
	from, _, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	entry := session.Entry{AppID: callingApp(ctx).ID, From: from}
	issued, err := s.Sessions.Redeem(strings.TrimSpace(r.Ticket), strings.TrimSpace(r.ReturnURL), entry)
	if err != nil {
		return nil, err
	}
	return &sso.RedeemTicketResponse{RedeemTicketResult: wireIssuedSign(issued)}, nil
}

func (s *ssoService) ValidateSign(ctx context.Context, r *sso.ValidateSignRequest) (*sso.ValidateSignResponse, error) {
	from, _, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	status, err := s.Sessions.Validate(callingApp(ctx).ID, signdoc.Normalize(r.Sign), from)
	if err != nil {
		return nil, err
	}
	return &sso.ValidateSignResponse{ValidateSignResult: wireSignStatus(status)}, nil
}

func (s *ssoService) GetSSOCacheUser(
	ctx context.Context, r *sso.GetSSOCacheUserRequest,
) (*sso.GetSSOCacheUserResponse, error) {
	from, idle, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	status, err := s.Sessions.Poll(callingApp(ctx).ID, signdoc.Normalize(r.Sign), from, idle)
	if err != nil {
		return nil, err
	}
	return &sso.GetSSOCacheUserResponse{GetSSOCacheUserResult: wireSignStatus(status)}, nil
}

func (s *ssoService) RenewSign(ctx context.Context, r *sso.RenewSignRequest) (*sso.RenewSignResponse, error) {
	from, idle, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	issued, err := s.Sessions.Renew(callingApp(ctx).ID, signdoc.Normalize(r.Sign), from, idle)
	if err != nil {
		return nil, err
	}
	renewed := sso.RenewedSign{Sign: issued.Text, Status: wireSignStatus(issued.Status)}
	return &sso.RenewSignResponse{RenewSignResult: renewed}, nil
}

func (s *ssoService) Logout(ctx context.Context, r *sso.LogoutRequest) (*sso.LogoutResponse, error) {
	ended, err := s.Sessions.Logout(callingApp(ctx).ID, signdoc.Normalize(r.Sign))
	if err != nil {
		return nil, err
	}
	return &sso.LogoutResponse{LogoutResult: ended}, nil
}

// readClient returns what an application says of its user: where they are, and how long they have been idle.
func readClient(client *sso.ClientInfo) (origin.Origin, time.Duration, error) {
	if client == nil {
		return origin.Origin{}, 0, nil
	}
	from := origin.Origin{UserAgent: strings.TrimSpace(client.UserAgent)}
	if strings.TrimSpace(client.IP) != "" {
		ip, ok := address.ParseIP(client.IP)
		if !ok {
			const text = "Client.IP is %.60q; expected one IPv4 or IPv6 address"
			return origin.Origin{}, 0, fault.New(fault.InvalidRequest, text, client.IP)
		}
		from.IP = ip
	}
	idle, err := readIdle(client.IdleSeconds)
	if err != nil {
		return origin.Origin{}, 0, err
	}
	return from, idle, nil
}

func readIdle(seconds int32) (time.Duration, error) {
	if seconds < 0 {
		return 0, fault.New(fault.InvalidRequest, "IdleSeconds is %d; expected zero or more", seconds)
	}
	return time.Duration(seconds) * time.Second, nil
}

func wireIssuedSign(issued session.Issued) sso.IssuedSign {
	if issued.Sign == nil {
		return sso.IssuedSign{}
	}
	return sso.IssuedSign{Sign: issued.Text, User: *wireSSOUser(issued.Status)}
}

func wireSignStatus(status session.Status) sso.SignStatus {
	if status.Sign == nil {
		return sso.SignStatus{Reason: string(status.Reason)}
	}
	return sso.SignStatus{Valid: true, User: wireSSOUser(status)}
}

func wireSSOUser(status session.Status) *sso.SSOUser {
	sign := status.Sign
	return &sso.SSOUser{
		UserID:        sign.UserID,
		UserKey:       sign.Key.String(),
		UserLoginName: sign.Login,
		UserName:      sign.Name,
		SystemID:      sign.AppID,
		Account:       sign.Account,
		AuthMethod:    sign.Method,
		AuthLevel:     wireInt(sign.Level),
		IssuedAt:      sign.IssuedAt.Time().Truncate(time.Second),
		ExpiresAt:     status.ExpiresAt,
		PollSeconds:   wireInt(status.PollSeconds),
		Role:          sign.Roles,
		Claim:         wireClaims(status),
	}
}

// wireClaims returns the Sign's claims, followed by those that the hub adds about the Sign itself.
func wireClaims(status session.Status) []sso.Claim {
	sign := status.Sign
	claims := convertAll(sign.Claims, func(c identity.Claim) sso.Claim { return sso.Claim(c) })
	if sign.KeyBound {
		seconds := strconv.Itoa(int(status.ProofWithin.Seconds()))
		claims = append(claims, sso.Claim{Name: deviceproof.ProofClaim, Value: seconds})
	}
	if status.IdleIn > 0 {
		seconds := strconv.Itoa(int(status.IdleIn.Seconds()))
		claims = append(claims, sso.Claim{Name: heartbeat.IdleClaim, Value: seconds})
	}
	if sign.Actor != "" {
		claims = append(claims, sso.Claim{Name: actingSystemClaim, Value: sign.Actor})
	}
	return claims
}
