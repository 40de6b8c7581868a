package session_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

const page = "https://web.example/page?a=1"

func (f fixture) withWebApp() session.Issued {
	f.AddApp("web", "return_url=https://web.example/")
	f.Grant("ann", "web")
	return f.Login("ann", "hr", anywhere)
}

func (f fixture) ticket(under session.Issued) string {
	f.t.Helper()
	ticket, err := f.Sessions.Ticket(under.Sign.SessionID, "web", page)
	require.NoError(f.t, err)
	return ticket
}

func (f fixture) redeem(ticket, appID, returnURL string) error {
	_, err := f.Sessions.Redeem(ticket, returnURL, session.Entry{AppID: appID})
	return err
}

func TestOneTicketRedeemedByManyAtOnceGivesOneSign(t *testing.T) {
	f := setup(t)
	ticket := f.ticket(f.withWebApp())
	var won atomic.Int32
	var all sync.WaitGroup
	for range 20 {
		all.Go(func() {
			if err := f.redeem(ticket, "web", page); err == nil {
				won.Add(1)
			} else {
				assert.True(t, fault.Is(err, fault.InvalidTicket), err)
			}
		})
	}
	all.Wait()
	require.EqualValues(t, 1, won.Load())
	require.Equal(t, 2, f.signCount(), "the first Sign, and the winner's")
	f.Crash()
	require.True(t, fault.Is(f.redeem(ticket, "web", page), fault.InvalidTicket))
}

func TestATicketIsBoundToItsApplicationPageMinuteAndSession(t *testing.T) {
	f := setup(t)
	sign := f.withWebApp()
	_, err := f.Sessions.Ticket(sign.Sign.SessionID, "web", "https://web.example.evil.test/")
	f.refused(err, fault.InvalidRequest)

	misused := f.ticket(sign)
	f.refused(f.redeem(misused, "crm", page), fault.InvalidTicket)
	f.refused(f.redeem(misused, "web", page), fault.InvalidTicket)
	f.refused(f.redeem(f.ticket(sign), "web", page+"&b=2"), fault.InvalidTicket)

	late := f.ticket(sign)
	f.Clock.Advance(time.Minute)
	f.refused(f.redeem(late, "web", page), fault.InvalidTicket)

	ungranted, loggedOut := f.ticket(sign), f.ticket(sign)
	require.NoError(t, f.Identity.RemoveGrant(actor.Local(), "ann", "web"))
	f.refused(f.redeem(ungranted, "web", page), fault.AccessDenied)
	f.logout("hr", sign)
	f.refused(f.redeem(loggedOut, "web", page), fault.InvalidTicket)
}

func acceptAny(string, *session.Session, *session.Entry) bool { return true }

func TestATicketIsForOneDoor(t *testing.T) {
	f := setup(t)
	sign := f.withWebApp()
	for _, c := range []struct{ issuer, redeemer string }{{"cas", "oidc"}, {"cas", ""}, {"", "cas"}} {
		ticket, err := f.Sessions.TicketAt(c.issuer, sign.Sign.SessionID, "web", page, "")
		require.NoError(t, err)
		_, err = f.Sessions.RedeemAt(c.redeemer, ticket, page, session.Entry{AppID: "web"}, acceptAny)
		f.refused(err, fault.InvalidTicket)
		_, err = f.Sessions.RedeemAt(c.issuer, ticket, page, session.Entry{AppID: "web"}, acceptAny)
		f.refused(err, fault.InvalidTicket)
	}
}

func TestADoorJudgesTheDataInItsOwnTicket(t *testing.T) {
	f := setup(t)
	sign := f.withWebApp()
	redeem := func(data string) (session.Issued, error) {
		ticket, err := f.Sessions.TicketAt("oidc", sign.Sign.SessionID, "web", page, data)
		require.NoError(t, err)
		accept := func(data string, _ *session.Session, entry *session.Entry) bool {
			entry.Held = true
			return data == "right"
		}
		return f.Sessions.RedeemAt("oidc", ticket, page, session.Entry{AppID: "web"}, accept)
	}
	f.refused(errOf(redeem("wrong")), fault.InvalidTicket)
	issued, err := redeem("right")
	require.NoError(t, err)
	require.True(t, issued.Sign.Held)
}
