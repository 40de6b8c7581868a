package radius

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"layeh.com/radius"
	"layeh.com/radius/rfc2865"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/address"
)

// stateLife is how long a user has to answer a challenge.
const stateLife = 5 * time.Minute

// A challengeState is sealed into the attribute State, which holds 253 bytes.
type challengeState struct {
	authn.FirstFactor
	// ID is that of the attempt.
	ID string
}

// checkAccess returns an acceptance, a rejection or a challenge. An error means that the hub could not decide.
func (s *server) checkAccess(ctx context.Context, app *apps.App, request *radius.Packet) (*radius.Packet, error) {
	if err := s.Limits.App(app.ID); err != nil {
		response := request.Response(radius.CodeAccessReject)
		response.Add(rfc2865.ReplyMessage_Type, []byte(err.Error()))
		return response, nil
	}
	login := rfc2865.UserName_GetString(request)
	typed := rfc2865.UserPassword_GetString(request)
	attempt := authn.Attempt{AppID: app.ID, ID: rand.Text()}
	// The calling station is often a MAC address or a phone number, which leaves the IP unset.
	attempt.From.IP, _ = address.ParseIP(rfc2865.CallingStationID_GetString(request))
	statePurpose := "radius " + app.ID + " " + login

	proof := s.Passwords.Proof(login, typed)
	// A request with State answers our challenge, so what was typed is the one-time code.
	if state := rfc2865.State_GetString(request); state != "" {
		var asked challengeState
		if !s.Tokens.Open(state, statePurpose, &asked) {
			s.Apps.Refused(app, name, fault.New(fault.InvalidTicket, "the challenge's State is unknown or late"))
			return request.Response(radius.CodeAccessReject), nil
		}
		attempt.Code = typed
		attempt.ID = asked.ID
		proof = s.Passwords.GivenForToken(attempt, asked.FirstFactor, login, stateLife)
	}

	member, err := s.SignIn.CheckAccess(ctx, attempt, proof)
	if required, ok := errors.AsType[*authn.CodeRequired](err); ok {
		asked := challengeState{FirstFactor: required.First, ID: attempt.ID}
		return challenge(request, s.Tokens.Seal(asked, statePurpose, stateLife)), nil
	}
	if err != nil && fault.From(err).Ours() {
		return nil, err
	}
	if err != nil {
		return rejection(request, err), nil
	}
	return acceptance(request, app, member), nil
}

// rejection gives a reason only to someone whose password was right, and who could not tell otherwise.
func rejection(request *radius.Packet, cause error) *radius.Packet {
	response := request.Response(radius.CodeAccessReject)
	if errors.Is(cause, otp.ErrWithheld) || errors.Is(cause, authn.ErrMustEnrol) {
		response.Add(rfc2865.ReplyMessage_Type, []byte(fault.From(cause).Text))
	}
	return response
}

func challenge(request *radius.Packet, state string) *radius.Packet {
	response := request.Response(radius.CodeAccessChallenge)
	response.Add(rfc2865.State_Type, []byte(state))
	response.Add(rfc2865.ReplyMessage_Type, []byte("Enter your one-time code:"))
	return response
}

func acceptance(request *radius.Packet, app *apps.App, member identity.Member) *radius.Packet {
	roleType := rfc2865.Class_Type
	if settingsOf(app).FilterID {
		roleType = rfc2865.FilterID_Type
	}
	response := request.Response(radius.CodeAccessAccept)
	response.Add(rfc2865.UserName_Type, []byte(member.Account))
	for _, role := range member.Roles {
		response.Add(roleType, []byte(role))
	}
	return response
}
