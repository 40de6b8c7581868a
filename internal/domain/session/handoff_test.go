package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestAHandOffTakesConsentARegisteredPageAndAnUnboundSession(t *testing.T) {
	f := setup(t)
	hr := f.withWebApp()
	require.ErrorContains(t, errOf(f.Sessions.IssueHandOff(hr.Sign, "web", page)), "ticket_from")
	f.setApp("web", "ticket_from=hr")
	f.refused(errOf(f.Sessions.IssueHandOff(hr.Sign, "web", "https://other.example/")), fault.InvalidRequest)

	started := f.start(constrained(session.Constraints{KeyBound: true}), anywhere)
	bound := f.issue(session.Entry{SessionID: started.ID, AppID: "hr"})
	require.ErrorContains(t, errOf(f.Sessions.IssueHandOff(bound.Sign, "web", page)), "device key")
}

func TestAHandOffWorksOnceWhileItIsFreshAndItsSessionLive(t *testing.T) {
	f := setup(t)
	web := f.enter(f.withWebApp(), "web")
	issue := func() string {
		ticket, err := f.Sessions.IssueHandOff(web.Sign, "web", page)
		require.NoError(t, err)
		return ticket
	}
	ticket := issue()
	handOff, err := f.Sessions.RedeemHandOff(ticket)
	require.NoError(t, err)
	want := session.HandOff{SessionID: web.Sign.SessionID, UserID: web.Sign.UserID, AppID: "web", ReturnURL: page}
	require.Equal(t, want, handOff)
	f.refused(errOf(f.Sessions.RedeemHandOff(ticket)), fault.InvalidTicket)

	late := issue()
	f.Clock.Advance(time.Minute)
	f.refused(errOf(f.Sessions.RedeemHandOff(late)), fault.InvalidTicket)

	loggedOut := issue()
	f.logout("web", web)
	require.ErrorIs(t, errOf(f.Sessions.RedeemHandOff(loggedOut)), session.ErrEnded)
}

func TestNoOtherTicketOpensASessionInABrowser(t *testing.T) {
	f := setup(t)
	sign := f.withWebApp()
	f.refused(errOf(f.Sessions.RedeemHandOff(f.ticket(sign))), fault.InvalidTicket)
	lookalike, err := f.Sessions.TicketAt("cas", sign.Sign.SessionID, "web", page, "hand-over")
	require.NoError(t, err)
	f.refused(errOf(f.Sessions.RedeemHandOff(lookalike)), fault.InvalidTicket)
}
