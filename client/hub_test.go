package client_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// serve answers requests in memory, so that tests can run on synctest's clock.
func serve(handler http.HandlerFunc) roundTripper {
	return func(r *http.Request) (*http.Response, error) {
		recorder := httptest.NewRecorder()
		handler(recorder, r)
		return recorder.Result(), nil
	}
}

func hang(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return nil, r.Context().Err()
}

// fakeHub gives set answers through the generated dispatcher, and records what it was asked.
type fakeHub struct {
	sso.UnimplementedService

	mu       sync.Mutex
	user     sso.SSOUser
	reason   string
	fault    error
	outage   roundTripper
	arrivals []time.Time
	last     any
}

func newHub() *fakeHub {
	now := time.Now().UTC().Truncate(time.Second)
	return &fakeHub{user: sso.SSOUser{
		UserID: "id", UserKey: "key", UserLoginName: "login", UserName: "张伟", SystemID: "hr",
		Account: "account", AuthMethod: "password", AuthLevel: 1, PollSeconds: 10,
		IssuedAt: now, ExpiresAt: now.Add(12 * time.Hour), Role: []string{"reader"},
		Claim: []sso.Claim{{Name: "group", Value: "a"}, {Name: "group", Value: "b"}},
	}}
}

func connect(t *testing.T, transport http.RoundTripper, changes ...func(*client.Config)) *client.Client {
	t.Helper()
	config := client.Config{HubURL: "https://hub.test", AppID: "hr", Secret: "secret", Transport: transport}
	for _, change := range changes {
		change(&config)
	}
	c, err := client.New(config)
	require.NoError(t, err)
	return c
}

func (h *fakeHub) set(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change()
}

// gaps returns the times between requests since it was last called.
func (h *fakeHub) gaps() (gaps []time.Duration) {
	h.set(func() {
		for i := 1; i < len(h.arrivals); i++ {
			gaps = append(gaps, h.arrivals[i].Sub(h.arrivals[i-1]))
		}
		h.arrivals = nil
	})
	return gaps
}

func (h *fakeHub) RoundTrip(r *http.Request) (*http.Response, error) {
	var outage roundTripper
	h.set(func() { h.arrivals, outage = append(h.arrivals, time.Now()), h.outage })
	if outage != nil {
		return outage(r)
	}
	return serve(sso.NewHandler(h).ServeHTTP)(r)
}

func (h *fakeHub) answer(request any) (sso.SignStatus, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last = request
	if h.reason != "" {
		return sso.SignStatus{Reason: h.reason}, h.fault
	}
	user := h.user
	user.Role = slices.Clone(user.Role)
	return sso.SignStatus{Valid: true, User: &user}, h.fault
}

func (h *fakeHub) Login(_ context.Context, r *sso.LoginRequest) (*sso.LoginResponse, error) {
	status, err := h.answer(r)
	return &sso.LoginResponse{LoginResult: sso.IssuedSign{Sign: "sign", User: *status.User}}, err
}

func (h *fakeHub) ValidateSign(_ context.Context, r *sso.ValidateSignRequest) (*sso.ValidateSignResponse, error) {
	status, err := h.answer(r)
	return &sso.ValidateSignResponse{ValidateSignResult: status}, err
}

func (h *fakeHub) GetSSOCacheUser(_ context.Context, r *sso.GetSSOCacheUserRequest) (*sso.GetSSOCacheUserResponse, error) {
	status, err := h.answer(r)
	return &sso.GetSSOCacheUserResponse{GetSSOCacheUserResult: status}, err
}

func (h *fakeHub) Logout(_ context.Context, r *sso.LogoutRequest) (*sso.LogoutResponse, error) {
	status, err := h.answer(r)
	return &sso.LogoutResponse{LogoutResult: status.Valid}, err
}

func refuse(*http.Request) (*http.Response, error) { return nil, errors.New("connection refused") }
