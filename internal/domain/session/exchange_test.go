package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestAnExchangeTakesTheOtherApplicationsConsent(t *testing.T) {
	f := setup(t)
	hr := f.Login("ann", "hr", anywhere)
	f.refused(errOf(f.Sessions.Exchange(hr.Sign, "crm")), fault.AccessDenied)
	f.refused(errOf(f.Sessions.Exchange(hr.Sign, "unknown")), fault.AccessDenied)

	f.setApp("crm", "exchange_from=hr")
	crm, err := f.Sessions.Exchange(hr.Sign, "crm")
	require.NoError(t, err)
	require.Equal(t, "hr", crm.Sign.Actor)
	f.setApp("crm", "exchange_from=")
	require.Equal(t, session.Revoked, f.validate(crm))
}

func TestAnExchangedSignIsNotPassedOnAndRenewsNothing(t *testing.T) {
	f := setup(t)
	hr := f.withWebApp()
	f.setApp("crm", "exchange_from=hr")
	f.setApp("web", "exchange_from=crm", "ticket_from=crm")
	crm, err := f.Sessions.Exchange(hr.Sign, "crm")
	require.NoError(t, err)
	require.ErrorContains(t, errOf(f.Sessions.Exchange(crm.Sign, "web")), "cannot be passed on")
	require.ErrorContains(t, errOf(f.Sessions.IssueHandOff(crm.Sign, "web", page)), "cannot be passed on")

	f.Clock.Advance(4 * time.Minute)
	require.Equal(t, live, f.poll(crm, 0))
	f.Clock.Advance(time.Minute)
	require.Equal(t, session.Expired, f.poll(crm, 0))
}

func TestASignThatEndedSinceItWasValidatedIsNotPassedOn(t *testing.T) {
	f := setup(t)
	hr := f.withWebApp()
	f.setApp("web", "exchange_from=hr", "ticket_from=hr")
	// A new account ends the Sign, and leaves the session and the grant.
	require.NoError(t, errOf(f.Identity.AddGrant(actor.Local(), identity.Grant{Subject: "ann", AppID: "hr", Account: "b"})))
	f.refused(errOf(f.Sessions.RequireLive("hr", hr.Text, anywhere)), fault.InvalidCredentials)
	f.refused(errOf(f.Sessions.Exchange(hr.Sign, "web")), fault.InvalidCredentials)
	f.refused(errOf(f.Sessions.IssueHandOff(hr.Sign, "web", page)), fault.InvalidCredentials)
}

func TestTheSignOfAnExpiredSessionIsNotPassedOn(t *testing.T) {
	f := setup(t)
	hr := f.withWebApp()
	f.setApp("web", "exchange_from=hr", "ticket_from=hr")
	f.Clock.Advance(24 * time.Hour)
	require.ErrorContains(t, errOf(f.Sessions.Exchange(hr.Sign, "web")), "the Sign is not live")
	require.ErrorContains(t, errOf(f.Sessions.IssueHandOff(hr.Sign, "web", page)), "the Sign is not live")
}
