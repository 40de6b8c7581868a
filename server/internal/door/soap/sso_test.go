package soap_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestBadClientFieldsAreRefused(t *testing.T) {
	f := newFixture(t)
	ctx := t.Context()
	for field, client := range map[string]*sso.ClientInfo{"Client.IP": {IP: "somewhere"}, "IdleSeconds": {IdleSeconds: -1}} {
		for operation, err := range map[string]error{
			"Login":            errorOf(f.hr.Login(ctx, &sso.LoginRequest{Client: client})),
			"RedeemTicket":     errorOf(f.hr.RedeemTicket(ctx, &sso.RedeemTicketRequest{Client: client})),
			"ValidateSign":     errorOf(f.hr.ValidateSign(ctx, &sso.ValidateSignRequest{Client: client})),
			"Get_SSOCacheUser": errorOf(f.hr.GetSSOCacheUser(ctx, &sso.GetSSOCacheUserRequest{Client: client})),
			"RenewSign":        errorOf(f.hr.RenewSign(ctx, &sso.RenewSignRequest{Client: client})),
			"ExchangeSign":     errorOf(f.hr.ExchangeSign(ctx, &sso.ExchangeSignRequest{Client: client})),
		} {
			assert.ErrorContains(t, err, "InvalidRequest: "+field, operation)
		}
	}
}

func errorOf(_ any, err error) error { return err }

func TestAPollFromAnotherNetworkIsAMismatch(t *testing.T) {
	f := newFixture(t)
	login := &sso.LoginRequest{UserLoginName: "ann", Password: coretest.Password, Client: &sso.ClientInfo{IP: "192.0.2.1"}}
	issued, err := f.hr.Login(t.Context(), login)
	require.NoError(t, err)
	for ip, reason := range map[string]string{"192.0.2.1": "", "198.51.100.1": "ClientMismatch"} {
		poll := &sso.GetSSOCacheUserRequest{Sign: issued.LoginResult.Sign, Client: &sso.ClientInfo{IP: ip}}
		reply, err := f.hr.GetSSOCacheUser(t.Context(), poll)
		require.NoError(t, err)
		assert.Equal(t, reason, reply.GetSSOCacheUserResult.Reason, ip)
	}
}

func TestABatchCanAskForAHoldAndAWarning(t *testing.T) {
	f := newFixture(t)
	poll := sso.SignPoll{UserKey: f.Login("ann", "hr", origin.Origin{}).Sign.Key.String(), IdleSeconds: 9999, Hold: true}
	changes := func() []sso.SignChange {
		reply, err := f.hr.PollSigns(t.Context(), &sso.PollSignsRequest{Poll: []sso.SignPoll{poll}})
		require.NoError(t, err)
		return reply.PollSignsResult.Change
	}
	require.Empty(t, changes())
	f.Clock.Advance(59 * time.Minute)
	require.Empty(t, changes())
	poll.Warn = true
	require.Contains(t, changes()[0].Status.User.Claim, sso.Claim{Name: "signhub:idle_seconds_left", Value: "60"})
}

func TestABatchHoldsAtMost5000Polls(t *testing.T) {
	f := newFixture(t)
	polls := make([]sso.SignPoll, 5001)
	assert.Empty(t, faultCode(f.hr.PollSigns(t.Context(), &sso.PollSignsRequest{Poll: polls[:5000]})))
	assert.Equal(t, "InvalidRequest", faultCode(f.hr.PollSigns(t.Context(), &sso.PollSignsRequest{Poll: polls})))
}

func TestABatchWithABadPollRenewsNothing(t *testing.T) {
	f := newFixture(t)
	issued := f.Login("ann", "hr", origin.Origin{})
	f.Clock.Advance(4 * time.Minute)
	polls := []sso.SignPoll{{UserKey: issued.Sign.Key.String()}, {IdleSeconds: -1}}
	require.Equal(t, "InvalidRequest", faultCode(f.hr.PollSigns(t.Context(), &sso.PollSignsRequest{Poll: polls})))
	f.Clock.Advance(4 * time.Minute)
	reply, err := f.hr.ValidateSign(t.Context(), &sso.ValidateSignRequest{Sign: issued.Text})
	require.NoError(t, err)
	assert.Equal(t, "Expired", reply.ValidateSignResult.Reason)
}

func TestTheWaitForEndedSignsIsFromZeroToSixtySeconds(t *testing.T) {
	f := newFixture(t)
	// A call with no cursor is answered at once.
	for seconds, want := range map[int32]string{-1: "InvalidRequest", 0: "", 60: "", 61: "InvalidRequest"} {
		assert.Equal(t, want, faultCode(f.hr.GetEndedSigns(t.Context(), &sso.GetEndedSignsRequest{WaitSeconds: seconds})), seconds)
	}
}
