package client_test

import (
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

func TestSignInReturnsToThePageFirstWanted(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		for target, want := range map[string]string{
			"/a%2Fb/c?x=1&y=%E5%BC%A0+z":      "/a%2Fb/c?x=1&y=%E5%BC%A0+z",
			"/?q=张":                           "/?q=%E5%BC%A0",
			"/?next=//evil.test":              "/?next=//evil.test",
			"//evil.test/":                    "/",
			`/\evil.test`:                     "/",
			"/%5Cevil.test":                   "/",
			"/%2Fevil.test":                   "/",
			"https://evil.test/x":             "/x",
			"https://evil.test//evil.test":    "/",
			"/?" + strings.Repeat("x", 2046):  "/?" + strings.Repeat("x", 2046),
			"/?" + strings.Repeat("x", 2047):  "/",
			"/a?" + strings.Repeat("x", 2046): "/a",
			"/" + strings.Repeat("x", 2048):   "/",
			"/a.jsp;JSESSIONID=0A1.node?b=;c": "/a.jsp?b=;c",
			"/a;v=2//b":                       "/a;v=2//b",
			"/;jsessionid=1/evil.test":        "/",
		} {
			b := app.browser()
			assert.Equal(t, appURL+want, location(b.get(b.begin(target)+"&return=https://evil.test/")), target)
		}
		assert.Equal(t, &sso.ClientInfo{IP: "192.0.2.7", UserAgent: "Firefox/140.0"}, app.hub.last.(*sso.RedeemTicketRequest).Client)
	})
}

func TestSeveralTabsSignInAtOnce(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.browser()
		var callbacks []string
		for tab := range 100 {
			callbacks = append(callbacks, b.begin("/tab/"+strconv.Itoa(tab)))
			time.Sleep(time.Second)
		}
		assert.Len(t, b.jar.Cookies(cookieURL), 1)
		for tab := range 100 {
			assert.Equal(t, appURL+"/tab/"+strconv.Itoa(tab), location(b.get(callbacks[tab])))
		}
	})
}

func TestCallbackRefusesWithoutARedirect(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(app *webApp, b *browser, callback string) (*browser, string)
		want  int
	}{
		"another browser": {func(app *webApp, _ *browser, callback string) (*browser, string) {
			return app.browser(), callback
		}, 400},
		"a stranger's ticket with this browser's state": {func(app *webApp, b *browser, callback string) (*browser, string) {
			own, _, _ := strings.Cut(callback, "&")
			_, ticket, _ := strings.Cut(app.browser().begin("/"), "&")
			return b, own + "&" + ticket
		}, 400},
		"a stranger's state and ticket": {func(app *webApp, b *browser, _ string) (*browser, string) {
			return b, app.browser().begin("/")
		}, 400},
		"replayed, with a copy of the nonce": {func(app *webApp, b *browser, callback string) (*browser, string) {
			state := b.nonce()
			require.Equal(t, http.StatusSeeOther, b.get(callback).Code)
			return app.browser().plant(state.Name, state.Value), callback
		}, 400},
		"too late": {func(_ *webApp, b *browser, callback string) (*browser, string) {
			time.Sleep(30 * time.Minute)
			return b, callback
		}, 400},
		"an unsendable ticket": {func(_ *webApp, b *browser, callback string) (*browser, string) { return b, callback + "%00" }, 400},
		"no grant": {func(app *webApp, b *browser, callback string) (*browser, string) {
			app.hub.set(func() { app.hub.fault = &sso.HubFault{ErrorCode: "AccessDenied"} })
			return b, callback
		}, 403},
		"hub down": {func(app *webApp, b *browser, callback string) (*browser, string) {
			app.hub.set(func() { app.hub.outage = refuse })
			return b, callback
		}, 503},
		"clocks apart": {func(app *webApp, b *browser, callback string) (*browser, string) {
			app.hub.set(func() { app.hub.user.ExpiresAt = time.Now() })
			return b, callback
		}, 503},
	} {
		withApp(t, func(t *testing.T, app *webApp) {
			b := app.browser()
			b, callback := c.spoil(app, b, b.begin("/"))
			reply := b.get(callback)
			assert.Equal(t, c.want, reply.Code, name)
			assert.Contains(t, reply.Body.String(), "You could not be signed in", name)
			assert.Empty(t, location(reply), name)
			assert.Equal(t, http.StatusSeeOther, b.status(), name)
		})
	}
}

func TestACookieThatFailsAtOnceMakesNoLoop(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.browser()
		b.get(b.begin("/"))
		b.address = "198.51.100.1:1"
		assert.Equal(t, http.StatusForbidden, b.status())
		assert.Equal(t, http.StatusSeeOther, b.status(), "trying again must be possible")
	})
}

func TestCookieIsBound(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		for _, c := range []struct {
			address, forwardedFor, userAgent string
			want                             int
		}{
			{"192.0.2.200:1", "", "Firefox/141.0.2", 200},
			{"[::ffff:192.0.2.8]:1", "", "Firefox/140.0", 200},
			{"10.0.0.1:1", "198.51.100.1, 192.0.2.9:80, 10.0.0.2", "Firefox/140.0", 200},
			{"192.0.3.7:1", "", "Firefox/140.0", 303},
			{"192.0.2.7:1", "", "Chrome/140.0", 303},
			{"192.0.2.7:1", "", "", 303},
			{"@", "192.0.2.7", "Firefox/140.0", 303},
			{"198.51.100.1:1", "192.0.2.7", "Firefox/140.0", 303},
			{"10.0.0.1:1", "192.0.2.7, 198.51.100.1", "Firefox/140.0", 303},
			{"10.0.0.1:1", "192.0.2.7, unknown", "Firefox/140.0", 303},
		} {
			b.address, b.userAgent = c.address, c.userAgent
			assert.Equal(t, c.want, b.get("/", "X-Forwarded-For", c.forwardedFor).Code, c)
		}

		app.hub.set(func() { app.hub.network = "2001:db8:0:1:" })
		b = app.browser()
		b.address = "[2001:db8:0:1::1]:1"
		b.get(b.begin("/"))
		b.address = "[2001:db8:0:1:ffff::2]:1"
		assert.Equal(t, http.StatusOK, b.status())
		b.address = "[2001:db8:0:2::1]:1"
		assert.Equal(t, http.StatusSeeOther, b.status())
	})
}

func TestCookieIsRefusedWhenAlteredOrExpired(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		cookie := app.signedIn().cookie()
		status := func(value string) int { return app.browser().plant(cookie.Name, value).status() }
		for i, letter := range cookie.Value {
			other := "A"
			if letter == 'A' {
				other = "B"
			}
			require.Equal(t, http.StatusSeeOther, status(cookie.Value[:i]+other+cookie.Value[i+1:]), i)
			require.Equal(t, http.StatusSeeOther, status(cookie.Value[:i]), i)
		}

		app.restart(client.MiddlewareOptions{BaseURL: appURL}, func(c *client.Config) { c.Secret = "another" })
		assert.Equal(t, http.StatusSeeOther, status(cookie.Value))
		app.restart(client.MiddlewareOptions{BaseURL: "HTTPS://HR.test:443/"})
		assert.Equal(t, http.StatusOK, status(cookie.Value), "a restart, or another server of a farm")

		// The hub would go on vouching for it, so only the cookie's own expiry can refuse it.
		app.hub.set(func() { app.hub.user.ExpiresAt, app.hub.revision = time.Now().Add(100*time.Hour), 1 })
		time.Sleep(12*time.Hour - time.Second)
		assert.Equal(t, http.StatusOK, status(cookie.Value))
		time.Sleep(time.Second)
		assert.Equal(t, http.StatusSeeOther, status(cookie.Value))
	})
}

func TestCookieAttributesAndSize(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		for size := 2700; size < 3000; size += 7 {
			noise := make([]byte, size)
			_, _ = rand.Read(noise)
			app.hub.set(func() { app.hub.sign = base64.RawURLEncoding.EncodeToString(noise) })
			b := app.browser()
			for _, line := range b.get(b.begin("/")).Header()["Set-Cookie"] {
				require.Regexp(t, `^__Host-.*; Path=/;.* HttpOnly; Secure; SameSite=Lax$`, line)
				require.Less(t, len(line), 4096)
			}
			require.Equal(t, http.StatusOK, b.status())
			require.Equal(t, "https://hub.test/logout", location(b.send(http.MethodPost, "/_signhub/logout", "")))
		}
	})
}

func TestLogout(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		app.hub.set(func() { app.hub.user.UserName = `<script>alert("x")</script>` })
		b := app.signedIn()
		cookie := b.cookie()
		form := b.get("/_signhub/logout").Body.String()
		assert.Contains(t, form, `signed in as &lt;script&gt;alert(&#34;x&#34;)&lt;/script&gt;.`)
		assert.Contains(t, form, `<form method="post" action="/_signhub/logout" target="_top">`)
		for _, header := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://evil.test"}, {"Origin", "null"}} {
			for _, route := range []string{"logout", "heartbeat"} {
				assert.Equal(t, http.StatusForbidden, b.send(http.MethodPost, "/_signhub/"+route, "idle=0", header...).Code, header)
			}
		}
		assert.Equal(t, http.StatusMethodNotAllowed, b.send(http.MethodPut, "/_signhub/logout", "").Code)
		require.Equal(t, http.StatusOK, b.status())
		require.Empty(t, app.hub.loggedOut)

		assert.Equal(t, "https://hub.test/logout", location(b.send(http.MethodPost, "/_signhub/logout", "", "Origin", appURL)))
		assert.Equal(t, []string{app.hub.sign}, app.hub.loggedOut)
		assert.Nil(t, b.cookie())
		assert.Equal(t, http.StatusSeeOther, b.plant(cookie.Name, cookie.Value).status(), "a copy of the cookie")
	})
}

func TestLogoutSaysSoIfTheHubIsDown(t *testing.T) {
	withApp(t, func(t *testing.T, app *webApp) {
		b := app.signedIn()
		cookie := b.cookie()
		app.hub.set(func() { app.hub.outage = refuse })
		assert.Contains(t, b.send(http.MethodPost, "/_signhub/logout", "").Body.String(), "not fully signed out")
		assert.Nil(t, b.cookie())
		assert.Equal(t, http.StatusSeeOther, b.plant(cookie.Name, cookie.Value).status())
	})
}
