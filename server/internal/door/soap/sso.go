package soap

import (
	"context"
	"slices"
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
	"github.com/signhub/signhub/internal/wire/signdoc"
)

type ssoService struct {
	sso.UnimplementedService
	Config
}

func (s *ssoService) RedeemTicket(ctx context.Context, r *sso.RedeemTicketRequest) (*sso.RedeemTicketResponse, error) {
	from, _, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	issued, err := s.Sessions.Redeem(strings.TrimSpace(r.Ticket), strings.TrimSpace(r.ReturnURL), session.Entry{AppID: callingApp(ctx).ID, From: from})
	if err != nil {
		return nil, err
	}
	return &sso.RedeemTicketResponse{RedeemTicketResult: issuedSign(issued)}, nil
}

func (s *ssoService) ValidateSign(ctx context.Context, r *sso.ValidateSignRequest) (*sso.ValidateSignResponse, error) {
	from, _, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	status, err := s.Sessions.Validate(callingApp(ctx).ID, signdoc.Normalize(r.Sign), from)
	return &sso.ValidateSignResponse{ValidateSignResult: signStatus(status)}, err
}

func (s *ssoService) GetSSOCacheUser(ctx context.Context, r *sso.GetSSOCacheUserRequest) (*sso.GetSSOCacheUserResponse, error) {
	from, idle, err := readClient(r.Client)
	if err != nil {
		return nil, err
	}
	status, err := s.Sessions.Poll(callingApp(ctx).ID, signdoc.Normalize(r.Sign), from, idle)
	return &sso.GetSSOCacheUserResponse{GetSSOCacheUserResult: signStatus(status)}, err
}

func (s *ssoService) Logout(ctx context.Context, r *sso.LogoutRequest) (*sso.LogoutResponse, error) {
	ended, err := s.Sessions.Logout(callingApp(ctx).ID, signdoc.Normalize(r.Sign))
	return &sso.LogoutResponse{LogoutResult: ended}, err
}

func readClient(client *sso.ClientInfo) (from origin.Origin, idle time.Duration, err error) {
	if client == nil {
		return from, 0, nil
	}
	from.UserAgent = strings.TrimSpace(client.UserAgent)
	if strings.TrimSpace(client.IP) != "" {
		var ok bool
		if from.IP, ok = address.ParseIP(client.IP); !ok {
			return from, 0, fault.New(fault.InvalidRequest, "Client.IP is %.60q; expected one IPv4 or IPv6 address", client.IP)
		}
	}
	idle, err = readIdle(client.IdleSeconds)
	return from, idle, err
}

func readIdle(seconds int32) (time.Duration, error) {
	if seconds < 0 {
		return 0, fault.New(fault.InvalidRequest, "IdleSeconds is %d; expected zero or more", seconds)
	}
	return time.Duration(seconds) * time.Second, nil
}

func issuedSign(issued session.Issued) sso.IssuedSign {
	if issued.Sign == nil {
		return sso.IssuedSign{}
	}
	return sso.IssuedSign{Sign: issued.Text, User: *ssoUser(issued.Status)}
}

func signStatus(status session.Status) sso.SignStatus {
	if status.Sign == nil {
		return sso.SignStatus{Reason: string(status.Reason)}
	}
	return sso.SignStatus{Valid: true, User: ssoUser(status)}
}

func ssoUser(status session.Status) *sso.SSOUser {
	sign := status.Sign
	claims := sign.Claims
	if sign.KeyBound {
		claims = append(slices.Clip(claims), identity.Claim{Name: deviceproof.ProofClaim, Value: strconv.Itoa(int(status.ProofWithin.Seconds()))})
	}
	if sign.Actor != "" {
		claims = append(slices.Clip(claims), identity.Claim{Name: "signhub:acting_system", Value: sign.Actor})
	}
	return &sso.SSOUser{
		UserID: sign.UserID, UserKey: sign.Key.String(), UserLoginName: sign.Login, UserName: sign.Name,
		SystemID: sign.AppID, Account: sign.Account, AuthMethod: sign.Method, AuthLevel: small(sign.Level),
		IssuedAt: sign.IssuedAt.Time().Truncate(time.Second), ExpiresAt: status.ExpiresAt,
		PollSeconds: small(status.PollSeconds), Role: sign.Roles,
		Claim: mapped(claims, func(c identity.Claim) sso.Claim { return sso.Claim(c) }),
	}
}
