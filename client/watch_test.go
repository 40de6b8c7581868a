package client_test

import (
	"context"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

// bubble runs a test on a fake clock, and fails it if a goroutine is left behind.
func bubble(t *testing.T, test func(t *testing.T, hub *fakeHub)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newHub()) })
}

func watch(t *testing.T, c *client.Client, options client.WatchOptions) *client.Watch {
	t.Helper()
	w, err := c.Watch(t.Context(), "sign", options)
	require.NoError(t, err)
	return w
}

func timeToEnd(w *client.Watch) time.Duration {
	start := time.Now()
	<-w.Done()
	return time.Since(start)
}

func TestWatchFollowsTheHubsInterval(t *testing.T) {
	bubble(t, func(t *testing.T, hub *fakeHub) {
		w := watch(t, connect(t, hub), client.WatchOptions{})
		for _, c := range []struct {
			pollSeconds int32
			want        time.Duration
		}{{10, 10 * time.Second}, {0, time.Second}, {300, 5 * time.Minute}} {
			hub.set(func() { hub.user.PollSeconds = c.pollSeconds })
			time.Sleep(10 * time.Second)
			hub.gaps()
			time.Sleep(20 * c.want)
			gaps := hub.gaps()
			assert.LessOrEqual(t, slices.Max(gaps), c.want)
			assert.GreaterOrEqual(t, slices.Min(gaps), c.want*4/5)
			assert.NotEqual(t, slices.Min(gaps), slices.Max(gaps), "no jitter")
		}
		assert.NoError(t, w.Err())
	})
}

func TestWatchReportsIdleTimeAndFollowsRoles(t *testing.T) {
	bubble(t, func(t *testing.T, hub *fakeHub) {
		polled := make(chan client.User)
		w := watch(t, connect(t, hub), client.WatchOptions{
			Origin: origin,
			Idle:   func() time.Duration { return 42 * time.Second },
			OnPoll: func(user client.User, _ error) { polled <- user },
		})
		hub.set(func() { hub.user.Role = []string{"editor"} })
		user := <-polled
		assert.Equal(t, &sso.GetSSOCacheUserRequest{
			Sign: "sign", Client: &sso.ClientInfo{IP: origin.IP, UserAgent: origin.UserAgent, IdleSeconds: 42},
		}, hub.last)

		user.Roles[0], user.Claims["group"][0] = "reader", "changed by the caller"
		user, err := w.User()
		require.NoError(t, err)
		assert.True(t, user.HasRole("editor"))
		assert.False(t, user.HasRole("reader"))
		assert.Equal(t, []string{"a", "b"}, user.Claims["group"])
	})
}

func TestWatchEndsAtTheNextPoll(t *testing.T) {
	for want, change := range map[error]func(*fakeHub){
		client.ReasonLoggedOut:         func(h *fakeHub) { h.reason = "LoggedOut" },
		client.Reason("FromANewerHub"): func(h *fakeHub) { h.reason = "FromANewerHub" },
		client.CodeUnauthenticated:     func(h *fakeHub) { h.fault = &sso.HubFault{ErrorCode: "Unauthenticated"} },
	} {
		bubble(t, func(t *testing.T, hub *fakeHub) {
			w := watch(t, connect(t, hub), client.WatchOptions{})
			hub.set(func() { change(hub) })
			assert.LessOrEqual(t, timeToEnd(w), 10*time.Second)

			hub.gaps()
			time.Sleep(24 * time.Hour)
			w.Stop()
			assert.Empty(t, hub.gaps(), "polled after the end")
			user, err := w.User()
			assert.Zero(t, user)
			assert.ErrorIs(t, err, want)
			assert.NotErrorIs(t, err, client.ErrUnreachable)
		})
	}
}

func TestWatchStartsOnlyOnALiveSign(t *testing.T) {
	for want, change := range map[error]func(*fakeHub){
		client.ReasonRevoked:  func(h *fakeHub) { h.reason = "Revoked" },
		client.ReasonExpired:  func(h *fakeHub) { h.user.ExpiresAt = time.Now() },
		client.ErrUnreachable: func(h *fakeHub) { h.outage = refuse },
	} {
		bubble(t, func(t *testing.T, hub *fakeHub) {
			change(hub)
			_, err := connect(t, hub).Watch(t.Context(), "sign", client.WatchOptions{})
			assert.ErrorIs(t, err, want)
		})
	}
}

func TestWatchBacksOffAndRecovers(t *testing.T) {
	bubble(t, func(t *testing.T, hub *fakeHub) {
		polled := make(chan error)
		w := watch(t, connect(t, hub), client.WatchOptions{OnPoll: func(_ client.User, err error) { polled <- err }})
		for range 3 {
			hub.gaps()
			hub.set(func() { hub.outage = refuse })
			for range 6 {
				require.ErrorIs(t, <-polled, client.ErrUnreachable)
			}
			hub.set(func() { hub.outage = nil })
			require.NoError(t, <-polled)
			gaps := hub.gaps()
			for i, seconds := range []int{1, 2, 4, 8, 15, 15} {
				assert.LessOrEqual(t, gaps[i], time.Duration(seconds)*time.Second)
				assert.GreaterOrEqual(t, gaps[i], time.Duration(seconds)*time.Second/2)
			}
		}
		assert.NoError(t, w.Err())
	})
}

func TestWatchFailsClosedAfterTheGrace(t *testing.T) {
	for name, change := range map[string]func(*fakeHub){
		"refused":     func(h *fakeHub) { h.outage = refuse },
		"hanging":     func(h *fakeHub) { h.outage = hang },
		"unavailable": func(h *fakeHub) { h.fault = &sso.HubFault{ErrorCode: "Unavailable"} },
		"throttled":   func(h *fakeHub) { h.fault = &sso.HubFault{ErrorCode: "Throttled"} },
	} {
		bubble(t, func(t *testing.T, hub *fakeHub) {
			c := connect(t, hub, func(c *client.Config) { c.Timeout, c.Grace = time.Hour, 30*time.Second })
			w := watch(t, c, client.WatchOptions{})
			hub.set(func() { change(hub) })
			assert.Equal(t, 40*time.Second, timeToEnd(w), name)
			assert.ErrorIs(t, w.Err(), client.ErrUnreachable, name)
			assert.NotErrorAs(t, w.Err(), new(client.Reason), name)
		})
	}
}

func TestLateAnswerDoesNotReviveAWatch(t *testing.T) {
	bubble(t, func(t *testing.T, hub *fakeHub) {
		w := watch(t, connect(t, hub), client.WatchOptions{})
		hub.set(func() {
			hub.outage = serve(func(w http.ResponseWriter, r *http.Request) {
				time.Sleep(time.Hour) // deaf to its context
				sso.NewHandler(hub).ServeHTTP(w, r)
			})
		})
		assert.Equal(t, 70*time.Second, timeToEnd(w))
		time.Sleep(2 * time.Hour)
		assert.ErrorIs(t, w.Err(), client.ErrUnreachable)
	})
}

func TestWatchNeverOutlivesExpiresAt(t *testing.T) {
	for _, outage := range []roundTripper{nil, refuse, hang} {
		bubble(t, func(t *testing.T, hub *fakeHub) {
			hub.user.ExpiresAt = time.Now().Add(25 * time.Second)
			w := watch(t, connect(t, hub), client.WatchOptions{})
			hub.set(func() { hub.outage = outage })
			assert.Equal(t, 25*time.Second, timeToEnd(w))
			assert.ErrorIs(t, w.Err(), client.ReasonExpired)
		})
	}
}

func TestWatchStops(t *testing.T) {
	for _, outage := range []roundTripper{nil, hang} {
		bubble(t, func(t *testing.T, hub *fakeHub) {
			ctx, cancel := context.WithCancel(t.Context())
			cancelled, err := connect(t, hub).Watch(ctx, "sign", client.WatchOptions{})
			require.NoError(t, err)
			stopped := watch(t, connect(t, hub), client.WatchOptions{})
			hub.set(func() { hub.outage = outage })
			time.Sleep(11 * time.Second)

			cancel()
			stopped.Stop()
			for _, w := range []*client.Watch{cancelled, stopped} {
				assert.Zero(t, timeToEnd(w))
				assert.ErrorIs(t, w.Err(), context.Canceled)
			}
		})
	}
}
