package cas_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/cas"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const service = "https://wiki.example/w/page?a=1"

// A fixture is a hub with the application wiki, and a browser in which ann is signed in.
type fixture struct {
	*coretest.Hub
	t       *testing.T
	door    door.Door
	browser *webtest.Browser
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	h := coretest.New(t)
	d := cas.New(cas.Config{Site: doortest.Site(h), Apps: h.Apps, Sessions: h.Sessions, Tokens: h.Tokens})
	browser := webtest.New(doortest.Mount(t, h, doortest.Portal(h), d))
	h.AddApp("wiki", "return_url=https://wiki.example/w/")
	h.AddUser("ann", "Ann <A>")
	h.Grant("ann", "wiki", "editor")
	browser.SignIn("/login", "ann", coretest.Password)
	return fixture{Hub: h, t: t, door: d, browser: browser}
}

func loginPath(service string) string { return "/cas/login?service=" + url.QueryEscape(service) }

func (f fixture) ticketIn(reply webtest.Reply) string {
	f.t.Helper()
	_, ticket, found := strings.Cut(reply.Location, "ticket=")
	require.True(f.t, found, reply.Location)
	return ticket
}

func (f fixture) ticket(service string) string { return f.ticketIn(f.browser.Get(loginPath(service))) }

func (f fixture) validate(service, ticket, more string) webtest.Reply {
	query := url.Values{"service": {service}, "ticket": {ticket}}
	return f.browser.Get("/cas/p3/serviceValidate?" + query.Encode() + more)
}

func failureCode(reply webtest.Reply) string {
	return reply.Find(`<cas:authenticationFailure code="(\w+)"`)
}

func (f fixture) requireSignedIn(signedIn bool) {
	f.t.Helper()
	require.Equal(f.t, signedIn, len(f.Sessions.SignedIn()) > 0)
}

func TestATicketNamesItsUserOnce(t *testing.T) {
	f := newFixture(t)
	ticket := f.ticket(service)
	require.True(t, strings.HasPrefix(ticket, "ST-"))

	reply := f.validate(service, ticket, "")
	require.Contains(t, reply.Body, "<cas:user>ann</cas:user>")
	require.Contains(t, reply.Body, "<cas:name>Ann &lt;A&gt;</cas:name>")
	require.Contains(t, reply.Body, "<cas:roles>editor</cas:roles>")
	require.Equal(t, "no-store", reply.Header.Get("Cache-Control"))
	require.Equal(t, "INVALID_TICKET", failureCode(f.validate(service, ticket, "")))
}

func TestLoginRefusesAServiceThatMayNotHaveATicket(t *testing.T) {
	f := newFixture(t)
	f.AddApp("closed", "return_url=https://closed.example/", "door=none")
	f.Grant("ann", "closed")
	for _, refused := range []string{"https://other.example/", "https://closed.example/", service + "&ticket=ST-1"} {
		require.Equal(t, http.StatusBadRequest, f.browser.Get(loginPath(refused)).Status, refused)
	}
	require.Equal(t, "/login", f.browser.Get("/cas/login").Location)
	require.Equal(t, http.StatusBadRequest, f.browser.Get("/cas/continue").Status)
}

func TestTheLongestReturnURLChoosesTheApplication(t *testing.T) {
	f := newFixture(t)
	f.AddApp("vault", "return_url=https://wiki.example/w/vault/")
	require.Contains(t, f.browser.Get(loginPath("https://wiki.example/w/vault/x")).Location, "system=vault")
}

func TestValidationRefusesWhatDoesNotFitTheTicket(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct{ service, more, code string }{
		{"", "", "INVALID_REQUEST"},
		{service, "&pgtUrl=x", "INVALID_REQUEST"},
		{"https://other.example/", "", "INVALID_SERVICE"},
		{service + "&b=2", "", "INVALID_TICKET"},
		{service, "&renew=true", "INVALID_TICKET"},
		{service, "&renew=false", ""},
	} {
		require.Equal(t, c.code, failureCode(f.validate(c.service, f.ticket(service), c.more)), c)
	}
	require.Equal(t, "INVALID_REQUEST", failureCode(f.validate(service, "", "")))

	late := f.ticket(service)
	f.Clock.Advance(time.Minute)
	require.Equal(t, "INVALID_TICKET", failureCode(f.validate(service, late, "")))
}

func TestAnotherDoorsTicketIsRefused(t *testing.T) {
	f := newFixture(t)
	ticket, err := f.Sessions.Ticket(f.StartSession("ann").ID, "wiki", service)
	require.NoError(t, err)
	require.Equal(t, "INVALID_TICKET", failureCode(f.validate(service, "ST-"+ticket, "")))
}

func TestAFailingStoreIsNotBlamedOnTheTicket(t *testing.T) {
	f := newFixture(t)
	ticket := f.ticket(service)
	require.NoError(t, f.DB.Close())
	require.Equal(t, "INTERNAL_ERROR", failureCode(f.validate(service, ticket, "")))
}

func TestRenewAsksForThePasswordEvenWithGateway(t *testing.T) {
	f := newFixture(t)
	prompt := f.browser.Get(loginPath(service) + "&renew=true&gateway=true").Location
	require.True(t, strings.HasPrefix(prompt, "/login?"), prompt)

	f.Clock.Advance(time.Second)
	next := f.browser.SignIn(prompt, "ann", coretest.Password).Location
	reply := f.validate(service, f.ticketIn(f.browser.Get(next)), "&renew=true")
	require.Contains(t, reply.Body, "<cas:user>ann</cas:user>")
}

func TestGatewaySendsAStrangerBackWithoutATicket(t *testing.T) {
	f := newFixture(t)
	stranger := webtest.New(f.browser.Handler)
	require.Equal(t, service, stranger.Get(loginPath(service)+"&gateway=true").Location)
}

func TestLogoutEndsTheSessionAndLeadsOnlyToARegisteredService(t *testing.T) {
	f := newFixture(t)
	require.Equal(t, service, f.browser.Get("/cas/logout?service="+url.QueryEscape(service)).Location)
	f.requireSignedIn(false)
	require.Equal(t, service, f.browser.Get("/cas/logout?url="+url.QueryEscape(service)).Location)
	require.Equal(t, "/logout", f.browser.Get("/cas/logout?service=https://other.example/").Location)
}

func TestLogoutWithARefusedCookieDoesNotReportSuccess(t *testing.T) {
	f := newFixture(t)
	f.browser.Header.Set("User-Agent", "Safari/1")
	require.Equal(t, "/logout", f.browser.Get("/cas/logout?service="+url.QueryEscape(service)).Location)
	f.requireSignedIn(true)
}

func TestALogoutNoticeNamesTheTicketToARegisteredServiceOnly(t *testing.T) {
	f := newFixture(t)
	received := make(chan string, 3)
	listener := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		received <- r.PostFormValue("logoutRequest")
	}))
	defer listener.Close()
	f.AddApp("local", "return_url="+listener.URL)
	// These keys are the ones that stored participants have.
	data := f.Tokens.Seal(map[string]string{"Service": listener.URL, "Ticket": "ST-1"}, "cas", time.Hour)
	notice := &session.LogoutNotice{Participant: session.Participant{Data: data}, Account: "a<b", AppID: "other"}
	require.NoError(t, f.door.Protocol.Notify(t.Context(), notice))
	require.Empty(t, received, "the service is another application's")
	notice.AppID = "local"

	require.NoError(t, f.door.Protocol.Notify(t.Context(), notice))
	require.Len(t, received, 1)
	require.Contains(t, <-received, "<saml:NameID>a&lt;b</saml:NameID><samlp:SessionIndex>ST-1</samlp:SessionIndex>")

	require.NoError(t, f.door.Protocol.Notify(t.Context(), &session.LogoutNotice{}))
	require.NoError(t, f.Apps.Delete(actor.Local(), "local"))
	require.NoError(t, f.door.Protocol.Notify(t.Context(), notice))
	require.Empty(t, received)
}
