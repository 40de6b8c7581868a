package otp_test

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

type phone struct {
	*coretest.Hub
	t       *testing.T
	codes   []string
	lastTo  string
	failure error
}

func newPhone(t *testing.T) *phone {
	p := &phone{t: t}
	p.Hub = coretest.New(t, func(cfg *hub.Config) {
		cfg.SMSGateway = func(_ context.Context, to, text string) error {
			p.lastTo = to
			p.codes = append(p.codes, text[:6])
			return p.failure
		}
	})
	p.SetPolicy("sms.sign_in=true")
	p.AddUser("ann", "Ann")
	p.confirm(authn.Owner{Session: p.StartSession("ann")}, "+1 555 01-23")
	p.Clock.Advance(time.Hour)
	return p
}

// sent returns the code that has been sent since it was last called, or "".
func (p *phone) sent() string {
	p.codes = nil
	p.OTP.SendWaiting(p.t.Context())
	return strings.Join(p.codes, "")
}

func (p *phone) confirm(owner authn.Owner, number string) {
	_, err := p.OTP.BeginPhone(owner, number, "")
	require.NoError(p.t, err)
	require.NoError(p.t, p.OTP.ConfirmPhone(owner, p.sent()))
}

// ask returns the code that was sent, or "".
func (p *phone) ask(login, digits string) string {
	require.NoError(p.t, p.OTP.SendCode(office, login, digits))
	return p.sent()
}

var office = authn.Attempt{From: origin.Origin{IP: netip.MustParseAddr("192.0.2.1")}}

func (p *phone) accepts(code string) bool {
	_, err := p.SignIn.StartSession(p.t.Context(), office, p.OTP.Proof(office, "ann", code), uuid.Nil)
	if err != nil {
		require.ErrorIs(p.t, err, authn.ErrNotAccepted)
	}
	return err == nil
}

func TestACodeIsSentOnlyForAnActiveUsersLastFourDigits(t *testing.T) {
	p := newPhone(t)
	require.Empty(t, p.ask("ann", "0124"))
	require.Empty(t, p.ask("ann", ""))
	require.Empty(t, p.ask("nobody", "0123"))
	require.NotEmpty(t, p.ask("ann", "0123"))
	p.SetUser("ann", "disabled=true")
	require.Empty(t, p.ask("ann", "0123"))
}

func TestASentCodeWorksOnceWithinFiveMinutesAndForThatNumber(t *testing.T) {
	p := newPhone(t)
	code := p.ask("ann", "0123")
	require.True(t, p.accepts(code))
	require.False(t, p.accepts(code))

	code = p.ask("ann", "0123")
	p.Clock.Advance(5 * time.Minute)
	require.False(t, p.accepts(code))

	code = p.ask("ann", "0123")
	require.NoError(t, p.OTP.RemovePhone(actor.Local(), "ann"))
	require.False(t, p.accepts(code))
}

func TestEachHourlyLimitHoldsMessagesBackAndSaysSo(t *testing.T) {
	for _, limit := range []string{"sms.per_user", "sms.per_source", "sms.overall"} {
		p := newPhone(t)
		p.SetPolicy(limit + "=1")
		require.NotEmpty(t, p.ask("ann", "0123"), limit)
		require.Empty(t, p.ask("ann", "0123"), limit)
		require.Equal(t, 1, p.OTP.Health().Withheld)
		require.Equal(t, []string{"by " + limit}, p.Details("text.withheld"))
		p.Clock.Advance(time.Hour)
		require.NotEmpty(t, p.ask("ann", "0123"), limit)
	}
}

func TestAGatewaysFailureShowsUntilItWorksAgain(t *testing.T) {
	p := newPhone(t)
	p.failure = errors.New("no credit")
	p.ask("ann", "0123")
	require.Equal(t, otp.GatewayHealth{Sent: 1, Failed: 1, Problem: "no credit"}, p.OTP.Health())
	p.failure = nil
	p.ask("ann", "0123")
	require.Equal(t, otp.GatewayHealth{Sent: 2, Failed: 1}, p.OTP.Health())
}

func TestARequestIsRefusedWithNoGatewayOrPastALimit(t *testing.T) {
	require.ErrorContains(t, coretest.New(t).OTP.SendCode(authn.Attempt{}, "ann", "0123"), "no [sms] gateway")
	p := newPhone(t)
	require.ErrorContains(t, p.OTP.SendCode(authn.Attempt{}, strings.Repeat("x", 1025), ""), "too long")
	for range 256 {
		require.NoError(t, p.OTP.SendCode(authn.Attempt{}, "ann", "0123"))
	}
	require.ErrorContains(t, p.OTP.SendCode(authn.Attempt{}, "ann", "0123"), "Throttled")
}
