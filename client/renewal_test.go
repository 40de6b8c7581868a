package client_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/wire/heartbeat"
)

// lapse makes the Sign that was polled last lapse, and waits until the middleware must ask again.
func (a *webApp) lapse() {
	batches := a.hub.takeBatches()
	a.hub.set(func() { a.hub.lapsed[batches[len(batches)-1][0].UserKey] = true })
	time.Sleep(10 * time.Second)
}

func (a *webApp) renewals() (count int) {
	a.hub.set(func() { count = len(a.hub.renewals) })
	return count
}

// tag returns the user that the script is told of.
func (b *browser) tag() string {
	return regexp.MustCompile(`"user":"(.*)"\}\);\n$`).FindStringSubmatch(b.get("/_signhub/heartbeat.js").Body.String())[1]
}

func TestRequestsAfterALapseShareOneRenewal(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		old := b.cookie()
		app.lapse()
		var tabs sync.WaitGroup
		for range 12 {
			tabs.Go(func() {
				assert.Equal(t, http.StatusOK, app.browser().plant(old.Name, old.Value).send(http.MethodPost, "/", "").Code)
			})
		}
		tabs.Wait()
		assert.Equal(t, "Cookie", b.get("/").Header().Get("Vary"))
		time.Sleep(time.Minute)
		assert.Equal(t, http.StatusOK, b.status())
		assert.Equal(t, 1, app.renewals())
	})
}

func TestASignThatOnlySeemedToHaveExpiredGoesOn(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.set(func() {
			app.hub.stillLive = app.hub.batches[0][0].UserKey
			app.hub.user.ExpiresAt = time.Now().Add(time.Minute)
			app.hub.revision = 1
		})
		b.beat("0")
		app.hub.set(func() { app.hub.user.ExpiresAt = time.Now().Add(time.Hour) })
		time.Sleep(time.Minute)
		assert.Equal(t, http.StatusOK, b.status())
	})
}

func TestARenewalIsNotSharedWithAnotherAddress(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		owner := app.signedIn()
		thief := app.browser().plant(owner.cookie().Name, owner.cookie().Value)
		thief.address = "198.51.100.1:1"
		app.lapse()
		assert.Equal(t, http.StatusOK, owner.status())
		assert.Equal(t, http.StatusSeeOther, thief.status())
	})
}

func TestTheSessionIDOutlivesOnlyTheSameUsersTimeout(t *testing.T) {
	for _, c := range []struct {
		reason, nextUser string
		same             bool
	}{{"Expired", "id", true}, {"Expired", "other", false}, {"LoggedOut", "id", false}, {"Revoked", "id", false}} {
		withApp(t, func(t *testing.T, app *webApp) {
			b := app.signedIn()
			first := b.get("/").Header().Get("Session-Id")
			require.NotEmpty(t, first)
			app.lapse()
			require.Equal(t, first, b.get("/").Header().Get("Session-Id"))

			app.hub.set(func() { app.hub.reason = c.reason })
			time.Sleep(10 * time.Second)
			callback := b.begin("/")
			app.hub.set(func() { app.hub.reason, app.hub.user.UserID = "", c.nextUser })
			next := b.get(location(b.get(callback))).Header().Get("Session-Id")
			require.NotEmpty(t, next)
			assert.Equal(t, c.same, next == first, c)
		})
	}
}

func TestARenewalReportsIdleness(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.lapse()
		time.Sleep(time.Hour)
		assert.Equal(t, http.StatusOK, b.beat("600").Code)
		assert.Equal(t, []sso.ClientInfo{{IP: "192.0.2.7", UserAgent: "Firefox/140.0", IdleSeconds: 600}}, app.hub.renewals)
	})
}

func TestARefusedRenewalIsNotAskedForAgain(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.set(func() { app.hub.reason = "Expired" })
		for range 3 {
			time.Sleep(time.Minute)
			assert.Equal(t, http.StatusUnauthorized, b.beat("0").Code)
		}
		assert.Equal(t, 1, app.renewals())
		assert.NotEmpty(t, b.tag(), "the cookie still says whose pages are open")
	})
}

func TestALogoutThatTheHubMissedIsNotUndoneByARenewal(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		copied := b.cookie()
		app.hub.set(func() { app.hub.outage = refuse })
		b.send(http.MethodPost, "/_signhub/logout", "")
		app.hub.set(func() {
			app.hub.outage = nil
			app.hub.endings = []sso.EndedSign{{UserKey: app.hub.batches[0][0].UserKey, Reason: "Expired", EndedAt: time.Now()}}
		})
		time.Sleep(time.Minute)
		b.address = "192.0.2.8:1"
		assert.Equal(t, http.StatusSeeOther, b.plant(copied.Name, copied.Value).status())
		assert.Zero(t, app.renewals())
	})
}

func TestTheHubIsAskedOnceAboutEachAddress(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		app.hub.set(func() { app.hub.network = "" })
		b := app.signedIn()
		for range 3 {
			for _, b.address = range []string{"198.51.100.1:1", "[2001:db8::1]:1", "192.0.2.7:1"} {
				assert.Equal(t, http.StatusOK, b.status())
			}
		}
		assert.Equal(t, 2, app.renewals())

		app.hub.set(func() { app.hub.outage = refuse })
		b.address = "203.0.113.1:1"
		assert.Equal(t, http.StatusServiceUnavailable, b.status(), "a new address gets no grace")
	})
}

func TestAPageHoldsItsSessionUntilAHeartbeatComes(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		holds := func() (holds []bool) {
			time.Sleep(time.Second)
			for _, batch := range app.hub.takeBatches() {
				holds = append(holds, batch[0].Hold)
			}
			return holds
		}
		assert.Equal(t, []bool{true}, holds())
		b.get("/")
		assert.Empty(t, holds())
		b.beat("0")
		time.Sleep(10 * time.Second)
		b.get("/", "Sec-Fetch-Mode", "cors")
		assert.Equal(t, []bool{false, false}, holds())

		start := time.Now()
		b.get("/")
		assert.Zero(t, time.Since(start))
		assert.Equal(t, []bool{true}, holds())
	})
}

func TestAHeartbeatPassesOnTheWarningOfAnIdleEnding(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.set(func() {
			app.hub.user.Claim = []sso.Claim{{Name: heartbeat.IdleClaim, Value: "90"}}
			app.hub.revision = 1
		})
		assert.JSONEq(t, `{"poll":10,"idleIn":90}`, b.beat("3000").Body.String())
		assert.JSONEq(t, `{"poll":10}`, b.beat("0").Body.String())
	})
}

func TestAnotherUsersHeartbeatGets409(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		assert.Empty(t, app.browser().tag())
		first := app.signedIn().tag()
		assert.Equal(t, http.StatusOK, app.signedIn().beat("0&user="+first).Code)
		for _, change := range []func(){func() { app.hub.user.Account = "other" }, func() { app.hub.user.UserID = "other" }} {
			before := app.signedIn().tag()
			app.hub.set(change)
			b := app.signedIn()
			time.Sleep(time.Minute)
			app.hub.takeBatches()
			assert.Equal(t, http.StatusConflict, b.beat("0&user="+before).Code)
			assert.EqualValues(t, 60, app.hub.takeBatches()[0][0].IdleSeconds)
		}
	})
}

func TestOnlyItsOwnersFormFromThisSiteIsSentAgain(t *testing.T) {
	const resent = `data-signhub="reload"`
	withApp(t, func(t *testing.T, app *webApp) {
		assert.NotContains(t, app.browser().send(http.MethodPost, "/", "a=b").Body.String(), resent)
		for status, change := range map[int]func(){
			http.StatusServiceUnavailable: func() { app.hub.outage = refuse },
			http.StatusUnauthorized:       func() { app.hub.reason = "Expired" },
		} {
			app.hub.set(func() { app.hub.outage, app.hub.reason = nil, "" })
			b := app.signedIn()
			app.hub.set(change)
			time.Sleep(time.Hour)
			for _, from := range [][]string{{"Origin", appURL}, {"Sec-Fetch-Site", "same-origin"}, {"Referer", appURL + "/form"}} {
				reply := b.send(http.MethodPost, "/", "a=b", from...)
				assert.Equal(t, status, reply.Code, from)
				assert.Contains(t, reply.Body.String(), resent, from)
			}
			for _, from := range [][]string{{"Origin", "null"}, {"Sec-Fetch-Site", "same-site"}, {"Referer", appURL + ".evil.test/"}} {
				assert.NotContains(t, b.send(http.MethodPost, "/", "a=b", from...).Body.String(), resent, from)
			}
		}
	})
}

func TestAHubThatHangsHoldsUpOnlyTheFirstPage(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.set(func() { app.hub.outage = hang })
		var waited time.Duration
		for range 40 {
			time.Sleep(1500 * time.Millisecond)
			start := time.Now()
			assert.Equal(t, http.StatusOK, b.status())
			waited += time.Since(start)
		}
		assert.Equal(t, 500*time.Millisecond, waited)
	})
}

func TestARefusedCallbackStartsTheSignInAgainOnce(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		owner := app.browser()
		callback := owner.begin("/report?year=1")
		owner.get(callback)
		assert.Equal(t, appURL+"/report?year=1", location(owner.get(callback)), "Back, with a spent ticket")

		for _, bookmark := range []string{callback, "/_signhub/callback?state=ABC&ticket=T"} {
			login, err := url.Parse(strings.TrimPrefix(app.browser().get(bookmark).Header().Get("Refresh"), "0; url="))
			require.NoError(t, err)
			again := app.browser().get(login.Query().Get("return") + "&ticket=T")
			assert.Equal(t, http.StatusBadRequest, again.Code)
			assert.Empty(t, again.Header().Get("Refresh"))
		}
	})
}

func TestTheSignInRouteLeadsOnlyIntoTheApplication(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		for next, want := range map[string]string{
			"/a?b=c": "/a?b=c", "//evil.test": "/", `/\evil.test`: "/", "@evil.test": "/@evil.test", "/\r\nA: b": "/%0D%0AA:%20b",
		} {
			route := "/_signhub/signin?next=" + url.QueryEscape(next)
			b := app.browser()
			assert.Equal(t, appURL+want, location(b.get(b.begin(route))), next)
			assert.Equal(t, appURL+want, location(b.get(route)), next)
		}
	})
}
