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

func TestATicketIsSpentOnceEvenInARace(t *testing.T) {
	f := setup(t)
	ticket := f.ticket(f.withWebApp())
	var won atomic.Int32
	var all sync.WaitGroup
	for range 50 {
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
	f.Crash()
	require.True(t, fault.Is(f.redeem(ticket, "web", page), fault.InvalidTicket))
}

func TestATicketIsBound(t *testing.T) {
	f := setup(t)
	sign := f.withWebApp()
	refused := func(err error, code fault.Code) {
		t.Helper()
		require.True(t, fault.Is(err, code), err)
	}
	_, err := f.Sessions.Ticket(sign.Sign.SessionID, "web", "https://web.example.evil.test/")
	refused(err, fault.InvalidRequest)

	misused := f.ticket(sign)
	refused(f.redeem(misused, "crm", page), fault.InvalidTicket)
	refused(f.redeem(misused, "web", page), fault.InvalidTicket)
	refused(f.redeem(f.ticket(sign), "web", page+"&b=2"), fault.InvalidTicket)

	late := f.ticket(sign)
	f.Clock.Advance(time.Minute)
	refused(f.redeem(late, "web", page), fault.InvalidTicket)

	ungranted, loggedOut := f.ticket(sign), f.ticket(sign)
	require.NoError(t, f.Identity.RemoveGrant(actor.Local(), "ann", "web"))
	refused(f.redeem(ungranted, "web", page), fault.AccessDenied)
	f.logout("hr", sign)
	refused(f.redeem(loggedOut, "web", page), fault.InvalidTicket)
}
