package client_test

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

const appURL = "https://hr.test"

// ticketHub adds tickets, the batch poll and the feed to fakeHub. interop/goagent uses the real one.
type ticketHub struct {
	*fakeHub
	sign      string
	tickets   map[string]string // to return URLs
	revision  int32
	batches   [][]sso.SignPoll
	loggedOut []string
	endings   []sso.EndedSign
	news      chan struct{}
	noFeed    bool
	// lapsed has the keys of Signs that have lapsed in a live session, and renewals what RenewSign was asked.
	lapsed   map[string]bool
	renewals []sso.ClientInfo
	// network is the beginning of the addresses at which RenewSign allows a Sign.
	network string
	// stillLive is the key of a Sign that RenewSign returns unchanged.
	stillLive string
}

func (h *ticketHub) RoundTrip(r *http.Request) (*http.Response, error) {
	var outage roundTripper
	h.set(func() { outage = h.outage })
	if outage != nil {
		return outage(r)
	}
	return serve(sso.NewHandler(h).ServeHTTP)(r)
}

func (h *ticketHub) RedeemTicket(_ context.Context, r *sso.RedeemTicketRequest) (*sso.RedeemTicketResponse, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last = r
	returnURL := h.tickets[r.Ticket]
	delete(h.tickets, r.Ticket)
	if returnURL != r.ReturnURL {
		return nil, &sso.HubFault{ErrorCode: "InvalidTicket"}
	}
	return &sso.RedeemTicketResponse{RedeemTicketResult: sso.IssuedSign{Sign: h.sign, User: *h.userWithNewKey()}}, h.fault
}

func (h *ticketHub) userWithNewKey() *sso.SSOUser {
	user := h.user
	user.UserKey = rand.Text() + "-0123456789"[:10] // as long as a GUID
	return &user
}

func (h *ticketHub) RenewSign(_ context.Context, r *sso.RenewSignRequest) (*sso.RenewSignResponse, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.renewals = append(h.renewals, *r.Client)
	var renewed sso.RenewedSign
	switch {
	case h.reason != "":
		renewed.Status.Reason = h.reason
	case r.Client.IP != "" && !strings.HasPrefix(r.Client.IP, h.network):
		renewed.Status.Reason = "ClientMismatch"
	default:
		renewed = sso.RenewedSign{Sign: h.sign, Status: sso.SignStatus{Valid: true, User: h.userWithNewKey()}}
		if h.stillLive != "" {
			renewed.Status.User.UserKey = h.stillLive
		}
	}
	return &sso.RenewSignResponse{RenewSignResult: renewed}, h.fault
}

func (h *ticketHub) PollSigns(_ context.Context, r *sso.PollSignsRequest) (*sso.PollSignsResponse, error) {
	status, err := h.answer(r)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.batches = append(h.batches, r.Poll)
	result := sso.SignChanges{PollSeconds: h.user.PollSeconds}
	for _, poll := range r.Poll {
		if h.lapsed[poll.UserKey] {
			result.Change = append(result.Change, sso.SignChange{UserKey: poll.UserKey, Status: sso.SignStatus{Reason: "Expired"}})
		} else if !status.Valid || poll.Revision != h.revision {
			result.Change = append(result.Change, sso.SignChange{UserKey: poll.UserKey, Status: status, Revision: h.revision})
		}
	}
	return &sso.PollSignsResponse{PollSignsResult: result}, err
}

func (h *ticketHub) GetEndedSigns(ctx context.Context, r *sso.GetEndedSignsRequest) (*sso.GetEndedSignsResponse, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.noFeed {
		return nil, &sso.HubFault{ErrorCode: "Unavailable"}
	}
	from, err := strconv.Atoi(r.Cursor)
	if err != nil {
		from = len(h.endings)
	} else if from == len(h.endings) {
		h.mu.Unlock()
		select {
		case <-h.news:
		case <-ctx.Done():
		case <-time.After(time.Duration(r.WaitSeconds) * time.Second):
		}
		h.mu.Lock()
	}
	return &sso.GetEndedSignsResponse{GetEndedSignsResult: sso.EndedSigns{Cursor: strconv.Itoa(len(h.endings)), Ended: h.endings[from:]}}, nil
}

func (h *ticketHub) Logout(_ context.Context, r *sso.LogoutRequest) (*sso.LogoutResponse, error) {
	h.set(func() { h.loggedOut = append(h.loggedOut, r.Sign) })
	return &sso.LogoutResponse{LogoutResult: true}, nil
}

// announceEnd puts the Sign that was polled last on the feed, and nowhere else.
func (h *ticketHub) announceEnd() {
	h.set(func() {
		h.endings = append(h.endings, sso.EndedSign{UserKey: h.batches[len(h.batches)-1][0].UserKey, Reason: "LoggedOut", EndedAt: time.Now()})
		h.news <- struct{}{}
	})
}

func (h *ticketHub) takeBatches() (batches [][]sso.SignPoll) {
	h.set(func() { batches, h.batches = h.batches, nil })
	return batches
}

// A webApp is a protected application and its hub, in memory and on a fake clock.
type webApp struct {
	t       *testing.T
	hub     *ticketHub
	handler http.Handler
}

func withApp(t *testing.T, test func(t *testing.T, app *webApp)) {
	t.Helper()
	bubble(t, func(t *testing.T, hub *fakeHub) {
		app := &webApp{t: t, hub: &ticketHub{
			fakeHub: hub, sign: base64.RawURLEncoding.EncodeToString([]byte("<Sign/>")), tickets: map[string]string{}, news: make(chan struct{}, 1),
			lapsed: map[string]bool{}, network: "192.0.2.",
		}}
		app.restart(client.MiddlewareOptions{BaseURL: appURL, PublicPaths: []string{"/static/"}, TrustedProxies: []string{"10.0.0.0/8"}})
		test(t, app)
		time.Sleep(time.Minute) // for polls that no request waited for
	})
}

func (a *webApp) restart(options client.MiddlewareOptions, changes ...func(*client.Config)) {
	options.Logger = slog.New(slog.DiscardHandler)
	protect, err := connect(a.t, a.hub, changes...).Middleware(a.t.Context(), options)
	require.NoError(a.t, err)
	greet := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := client.UserFrom(r.Context())
		_, _ = fmt.Fprint(w, "hello ", user.Name, user.Roles)
	})
	a.handler = protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Session-Id", client.SessionID(r.Context()))
		if r.URL.Path == "/edit" {
			client.RequireRole("editor", greet).ServeHTTP(w, r)
			return
		}
		greet(w, r)
	}))
	synctest.Wait()
}

type browser struct {
	app                *webApp
	jar                http.CookieJar
	address, userAgent string
}

func (a *webApp) browser() *browser {
	jar, err := cookiejar.New(nil)
	require.NoError(a.t, err)
	return &browser{a, jar, "192.0.2.7:1234", "Firefox/140.0"}
}

func (a *webApp) signedIn() *browser {
	b := a.browser()
	require.Equal(a.t, http.StatusOK, b.get(location(b.get(b.begin("/")))).Code)
	return b
}

var cookieURL = &url.URL{Scheme: "https", Host: "hr.test", Path: "/"}

// send is a navigation, unless the headers (name, value, name, value) say otherwise.
func (b *browser) send(method, target, form string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, strings.TrimPrefix(target, appURL), strings.NewReader(form))
	r.RemoteAddr, r.Host = b.address, "backend:8000"
	r.Header = http.Header{"User-Agent": {b.userAgent}, "Accept": {"text/html,*/*"}, "Content-Type": {"application/x-www-form-urlencoded"}}
	for ; len(headers) > 0; headers = headers[2:] {
		r.Header.Set(headers[0], headers[1])
	}
	for _, cookie := range b.jar.Cookies(cookieURL) {
		r.AddCookie(cookie)
	}
	w := httptest.NewRecorder()
	b.app.handler.ServeHTTP(w, r)
	b.jar.SetCookies(cookieURL, (&http.Response{Header: w.Header()}).Cookies())
	return w
}

func (b *browser) get(target string, headers ...string) *httptest.ResponseRecorder {
	return b.send(http.MethodGet, target, "", headers...)
}

func (b *browser) status() int { return b.get("/").Code }

func (b *browser) beat(idle string) *httptest.ResponseRecorder {
	return b.send(http.MethodPost, "/_signhub/heartbeat", "idle="+idle)
}

// begin asks for a page, and returns the callback to which the hub would send the browser.
func (b *browser) begin(target string) string {
	login, err := url.Parse(location(b.get(target)))
	require.NoError(b.app.t, err)
	require.Equal(b.app.t, "hub.test/login hr", login.Host+login.Path+" "+login.Query().Get("system"))
	ticket, returnURL := rand.Text(), login.Query().Get("return")
	b.app.hub.set(func() { b.app.hub.tickets[ticket] = returnURL })
	return returnURL + "&ticket=" + ticket
}

// cookie returns a copy of the session cookie, or nil.
func (b *browser) cookie() *http.Cookie {
	for _, cookie := range b.jar.Cookies(cookieURL) {
		if strings.Count(cookie.Name, "_") == strings.Count("__Host-signhub_ID", "_") {
			return cookie
		}
	}
	return nil
}

// nonce returns a copy of the only cookie of a browser that has begun to sign in.
func (b *browser) nonce() *http.Cookie {
	cookies := b.jar.Cookies(cookieURL)
	require.Len(b.app.t, cookies, 1)
	return cookies[0]
}

func (b *browser) plant(name, value string) *browser {
	b.jar.SetCookies(cookieURL, []*http.Cookie{{Name: name, Value: value}})
	return b
}

func location(w *httptest.ResponseRecorder) string { return w.Header().Get("Location") }
