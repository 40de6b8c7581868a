package client_test

import (
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

func TestMiddlewareOptionsRefuse(t *testing.T) {
	for _, c := range []struct {
		cause   string
		options client.MiddlewareOptions
	}{
		{"BaseURL must look like", client.MiddlewareOptions{}},
		{"BaseURL must look like", client.MiddlewareOptions{BaseURL: "hr.test"}},
		{"ASCII", client.MiddlewareOptions{BaseURL: "https://кадры.test"}},
		{"credentials", client.MiddlewareOptions{BaseURL: "https://a:b@hr.test"}},
		{"query", client.MiddlewareOptions{BaseURL: appURL + "/?"}},
		{"dot segment", client.MiddlewareOptions{BaseURL: appURL + "/a/.."}},
		{"plain prefix", client.MiddlewareOptions{BaseURL: appURL, PublicPaths: []string{""}}},
		{"plain prefix", client.MiddlewareOptions{BaseURL: appURL, PublicPaths: []string{"/static/*"}}},
		{"nothing protected", client.MiddlewareOptions{BaseURL: appURL, PublicPaths: []string{"/"}}},
		{`"proxy" is neither`, client.MiddlewareOptions{BaseURL: appURL, TrustedProxies: []string{"proxy"}}},
	} {
		_, err := connect(t, newHub()).Middleware(t.Context(), c.options)
		assert.ErrorContains(t, err, c.cause)
	}
}

func TestPublicPathsCannotBeFooled(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		for _, path := range []string{"/static", "/static/", "/static/a%20b.css?v=../1", "/static/.well-known/%E5%BC%A0"} {
			assert.Equal(t, "hello []", app.browser().get(path).Body.String(), path)
		}
		for _, path := range []string{
			"/", "/staticky", "/Static/x", "/x/static", "//static/x", "/static//x", "/static/../x", "/static/%2e%2E/x", "/static/.",
			"/static/..;/x", "/static;a=b/x", "/static%2F..%2Fx", "/static%2Fx", `/static/..\x`, "/static/..%5Cx", "/static/%252e%252e/x",
			"/static/..%20/x", "/static/x%00", "/static/%c0%ae%c0%ae/x", "/x?/static",
		} {
			assert.Equal(t, http.StatusSeeOther, app.browser().get(path).Code, path)
		}
		assert.Equal(t, http.StatusNotFound, app.browser().get("/_signhub/../x").Code)
	})
}

func TestABaseURLWithAPath(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		app.restart(client.MiddlewareOptions{BaseURL: appURL + "/hr/", PublicPaths: []string{"/static"}})
		b := app.browser()
		assert.Equal(t, http.StatusOK, b.get("/hr/static/x").Code)
		assert.Equal(t, http.StatusOK, b.get("/hr/_signhub/heartbeat.js").Code)
		assert.Equal(t, http.StatusSeeOther, b.get("/static/x").Code)
		callback := b.begin("/hr/page")
		assert.Contains(t, callback, appURL+"/hr/_signhub/callback?state=")
		assert.Equal(t, appURL+"/hr/page", location(b.get(callback)))
	})
}

func TestBackgroundRequestsGet401(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b, known := app.browser(), app.signedIn()
		for _, header := range [][]string{{"Sec-Fetch-Mode", "cors"}, {"Accept", "*/*"}, {"X-Requested-With", "XMLHttpRequest"}} {
			assert.Equal(t, http.StatusUnauthorized, b.get("/", header...).Code, header)
			assert.Equal(t, http.StatusOK, known.get("/", header...).Code, header)
		}
		for _, method := range []string{http.MethodPost, http.MethodHead, http.MethodOptions, http.MethodDelete} {
			assert.Equal(t, http.StatusUnauthorized, b.send(method, "/", "").Code, method)
		}
		assert.Equal(t, http.StatusUnauthorized, b.beat("0").Code)
		assert.Empty(t, b.jar.Cookies(cookieURL))
	})
}

func TestRolesFollowTheHubWithinThePollInterval(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.takeBatches()
		app.hub.set(func() { app.hub.user.Role, app.hub.revision = []string{"editor"}, 1 })
		time.Sleep(10*time.Second - time.Millisecond)
		assert.Equal(t, http.StatusForbidden, b.get("/edit").Code)
		assert.Empty(t, app.hub.takeBatches())

		time.Sleep(time.Millisecond)
		start := time.Now()
		reply := b.get("/edit")
		assert.Equal(t, "hello 张伟[editor]", reply.Body.String())
		assert.Equal(t, "no-store", reply.Header().Get("Cache-Control"))
		assert.Zero(t, time.Since(start), "a page waited for a batch to fill")

		app.hub.set(func() { app.hub.reason = "FromANewerHub" })
		time.Sleep(10 * time.Second)
		assert.Equal(t, http.StatusSeeOther, b.status())
		assert.EqualValues(t, 1, app.hub.takeBatches()[1][0].Revision)
	})
}

func TestOnlyThePageKeepsASessionAlive(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.takeBatches()
		time.Sleep(time.Hour)
		require.Empty(t, app.hub.takeBatches())
		reportedIdle := func() int32 { return app.hub.takeBatches()[0][0].IdleSeconds }

		b.get("/", "Sec-Fetch-Mode", "cors")
		assert.EqualValues(t, 3600, reportedIdle(), "a background request is not activity")
		app.hub.set(func() { app.hub.user.PollSeconds = 7 })
		assert.JSONEq(t, `{"poll":7}`, b.beat("42").Body.String())
		assert.EqualValues(t, 42, reportedIdle())
		b.beat("900")
		assert.EqualValues(t, 42, reportedIdle(), "an idle tab hides another's activity")
		time.Sleep(time.Minute)
		b.get("/")
		assert.Zero(t, reportedIdle())

		for _, idle := range []string{"", "-1", "1.5", "99999999999"} {
			assert.Equal(t, http.StatusBadRequest, b.beat(idle).Code, idle)
		}
		assert.Empty(t, app.hub.takeBatches())
	})
}

func TestHeartbeatsShareCalls(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		browsers := make([]*browser, 1003)
		for i := range browsers {
			browsers[i] = app.browser()
			browsers[i].get(browsers[i].begin("/"))
		}
		var beats sync.WaitGroup
		for _, b := range browsers {
			beats.Go(func() { assert.Equal(t, http.StatusOK, b.beat("2000000000").Code) })
		}
		beats.Wait()
		batches := app.hub.takeBatches()
		require.Len(t, batches, 2)
		assert.Equal(t, []int{1000, 3}, []int{len(batches[0]), len(batches[1])})
	})
}

func TestTheFeedEndsASessionWithinASecond(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		for _, quiet := range []time.Duration{0, 24 * time.Second, 25 * time.Second, time.Hour} {
			time.Sleep(quiet)
			other, b := app.signedIn(), app.signedIn()
			app.hub.announceEnd()
			synctest.Wait()
			assert.Equal(t, http.StatusSeeOther, b.status())
			assert.Equal(t, http.StatusUnauthorized, b.beat("0").Code)
			assert.Equal(t, http.StatusOK, other.status())
		}

		// An ending during a break in the feed arrives when it resumes.
		app.hub.set(func() { app.hub.noFeed = true })
		time.Sleep(time.Minute)
		b := app.signedIn()
		app.hub.announceEnd()
		app.hub.set(func() { app.hub.noFeed = false })
		time.Sleep(time.Second)
		synctest.Wait()
		assert.Equal(t, http.StatusSeeOther, b.status())
	})
}

func TestAnswersFromBeforeTheFeedAreAskedAgain(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		app.hub.set(func() { app.hub.noFeed = true })
		app.restart(client.MiddlewareOptions{BaseURL: appURL})
		b := app.signedIn()
		app.hub.set(func() { app.hub.reason, app.hub.noFeed = "LoggedOut", false })
		time.Sleep(time.Second)
		synctest.Wait()
		assert.Equal(t, http.StatusSeeOther, b.status())
	})
}

func TestASlowAnswerCannotUndoALogout(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		time.Sleep(10 * time.Second)
		app.hub.set(func() {
			app.hub.outage = serve(func(w http.ResponseWriter, r *http.Request) {
				time.Sleep(time.Second)
				sso.NewHandler(app.hub).ServeHTTP(w, r)
			})
		})
		time.AfterFunc(time.Second/4, app.hub.announceEnd)
		assert.Equal(t, http.StatusSeeOther, b.status())
		assert.Equal(t, http.StatusSeeOther, b.status())
		time.Sleep(time.Second) // for the slow transport to let go
	})
}

func TestAnOutageGives503AfterTheGrace(t *testing.T) {
	for name, change := range map[string]func(*fakeHub){
		"refused":     func(h *fakeHub) { h.outage = refuse },
		"hanging":     func(h *fakeHub) { h.outage = hang },
		"unavailable": func(h *fakeHub) { h.fault = &sso.HubFault{ErrorCode: "Unavailable"} },
	} {
		withApp(t, func(t *testing.T, app *webApp) {
			b, unknown, start := app.signedIn(), app.browser(), time.Now()
			unknown.get(unknown.begin("/"))
			app.hub.set(func() { change(app.hub.fakeHub) })
			assert.Equal(t, http.StatusServiceUnavailable, unknown.status(), name)

			time.Sleep(time.Until(start.Add(67 * time.Second)))
			assert.Equal(t, http.StatusOK, b.status(), name)
			time.Sleep(time.Until(start.Add(70 * time.Second)))
			assert.Equal(t, http.StatusServiceUnavailable, b.status(), name)
			assert.Equal(t, http.StatusServiceUnavailable, b.beat("0").Code, name)

			app.hub.set(func() { app.hub.outage, app.hub.fault = nil, nil })
			time.Sleep(10 * time.Second) // for a call that hangs to be given up
			assert.Equal(t, http.StatusOK, b.status(), name)
		})
	}
}

func TestARefusedApplicationGetsNoGrace(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		app.hub.set(func() { app.hub.fault = &sso.HubFault{ErrorCode: "Unauthenticated"} })
		time.Sleep(10 * time.Second)
		assert.Equal(t, http.StatusServiceUnavailable, b.status())
	})
}
