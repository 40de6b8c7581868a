package forwardauth_test

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/door/forwardauth"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const (
	userCookie = "__Host-signhub_app_wiki"

	wanted = "https://wiki.example/w/page?ticket=7&q=a%20b"
	failed = "https://hub.example/auth/forward/failed"
)

type visitor struct {
	*webtest.Browser
	t *testing.T
}

func setup(t *testing.T) (*coretest.Hub, visitor) {
	t.Parallel()
	h := coretest.New(t)
	secret := h.AddApp("wiki", "return_url=https://wiki.example/w/")
	h.AddUser("ann+1@example.org", "张 <b>")
	h.Grant("everyone", "wiki", "编辑", "a b")
	cfg := forwardauth.Config{Site: doortest.Site(h), Apps: h.Apps, Sessions: h.Sessions, Cookies: h.Cookies, Limits: h.Limits}
	b := webtest.New(doortest.Mount(t, h, doortest.Portal(h), forwardauth.New(cfg)))
	b.Header.Set("Signhub-App", "wiki:"+secret)
	b.Header.Set("Accept", "text/html")
	return h, visitor{b, t}
}

func (v visitor) copy() visitor { return visitor{v.Copy(), v.t} }

// ask makes the subrequest that a proxy would for a URL. More headers are given as name, value.
func (v visitor) ask(target string, headers ...string) webtest.Reply {
	scheme, rest, _ := strings.Cut(target, "://")
	host, uri, _ := strings.Cut(rest, "/")
	r := httptest.NewRequest(http.MethodGet, "/auth/forward", nil)
	headers = append(headers, "X-Forwarded-Proto", scheme, "X-Forwarded-Host", host, "X-Forwarded-Uri", "/"+uri)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return v.Do(r)
}

func (v visitor) callback(target string) string {
	return v.SignIn(v.ask(target).Location, "ann+1@example.org", coretest.Password).Location
}

func (v visitor) enter() {
	require.Equal(v.t, wanted, v.ask(v.callback(wanted)).Location)
}

func TestTheUserComesInEncodedHeaders(t *testing.T) {
	h, v := setup(t)
	v.enter()
	reply := v.ask(wanted)
	require.Equal(t, http.StatusOK, reply.Status)
	require.Equal(t, "ann%2B1@example.org", reply.Header.Get("X-Signhub-Account"))
	require.Equal(t, "%E5%BC%A0%20%3Cb%3E", reply.Header.Get("X-Signhub-Name"))
	require.Equal(t, "a%20b,%E7%BC%96%E8%BE%91", reply.Header.Get("X-Signhub-Roles"))
	require.True(t, v.Cookies[userCookie].Secure)

	h.Grant("everyone", "wiki")
	require.Equal(t, []string{""}, v.ask(wanted).Header["X-Signhub-Roles"])
}

func TestASessionLastsUntilTheIdleTimeout(t *testing.T) {
	h, v := setup(t)
	v.enter()
	h.Clock.Advance(59 * time.Minute)
	require.Equal(t, http.StatusOK, v.ask(wanted).Status)
	h.Clock.Advance(time.Hour)
	require.Equal(t, http.StatusFound, v.ask(wanted).Status)
}

func TestACookieServesOnlyItsOwnBrowserAndApplication(t *testing.T) {
	h, v := setup(t)
	v.enter()
	otherSecret := h.AddApp("vault", "return_url=https://wiki.example/w/")
	for name, spoil := range map[string]func(*webtest.Browser){
		"network": func(b *webtest.Browser) { b.Address = "198.51.100.1" },
		"browser": func(b *webtest.Browser) { b.Header.Set("User-Agent", "Safari/1") },
		"the state cookie": func(b *webtest.Browser) {
			state := b.Cookies["__Host-signhub_state_wiki"].Value
			b.Cookies[userCookie] = &http.Cookie{Name: userCookie, Value: state}
		},
		"application": func(b *webtest.Browser) {
			b.Header.Set("Signhub-App", "vault:"+otherSecret)
			b.Cookies["other"] = &http.Cookie{Name: "__Host-signhub_app_vault", Value: b.Cookies[userCookie].Value}
		},
	} {
		thief := v.copy()
		spoil(thief.Browser)
		require.Equal(t, http.StatusFound, thief.ask(wanted).Status, name)
	}
	require.Equal(t, http.StatusOK, v.ask(wanted).Status)
}

func TestAHeaderThatImitatesOursIsRefused(t *testing.T) {
	_, v := setup(t)
	v.enter()
	require.Equal(t, http.StatusOK, v.ask(wanted, "X_Requested_By", "me").Status)
	require.Equal(t, http.StatusForbidden, v.ask(wanted, "X_Signhub_Login", "root").Status)
	require.Equal(t, http.StatusForbidden, v.ask(wanted, "X-Signhub-User_Id", "1").Status)
}

func TestAProxyMustSendItsSecretAndTheAddress(t *testing.T) {
	_, v := setup(t)
	v.enter()
	require.Equal(t, http.StatusForbidden, v.Get("/auth/forward").Status)

	credentials := v.Header.Get("Signhub-App")
	v.Header.Set("Signhub-App", "wiki:wrong")
	require.Equal(t, http.StatusForbidden, v.ask(wanted).Status)
	v.Header.Del("Signhub-App")
	require.Equal(t, http.StatusForbidden, v.ask(wanted).Status)
	basic := "Basic " + base64.StdEncoding.EncodeToString([]byte(credentials))
	require.Equal(t, http.StatusOK, v.ask(wanted, "Authorization", basic).Status)
}

func TestTheLogoutPathLeadsToTheHub(t *testing.T) {
	h, v := setup(t)
	require.Equal(t, h.PublicURL+"/logout", v.ask("https://wiki.example/w/_signhub/logout").Location)
}

func TestATicketServesOnceAndOnlyItsOwnBrowser(t *testing.T) {
	_, v := setup(t)
	victim := v.copy()
	callback := v.callback(wanted)
	require.Equal(t, failed, victim.ask(callback).Location)
	victim.ask(wanted)
	require.Equal(t, failed, victim.ask(callback).Location)
	elsewhere := strings.Replace(callback, url.QueryEscape("https://wiki"), url.QueryEscape("https://evil"), 1)
	require.Equal(t, failed, v.ask(elsewhere).Location)

	require.Equal(t, wanted, v.ask(callback).Location)
	require.Equal(t, failed, v.ask(callback).Location)
	require.Contains(t, v.Get(failed).Body, "could not be completed")
}

func TestOnlyANavigationToAReturnURLGetsATicket(t *testing.T) {
	_, v := setup(t)
	for _, header := range [][]string{
		{"X-Forwarded-Method", "POST"},
		{"Sec-Fetch-Mode", "cors"},
		{"X-Requested-With", "XMLHttpRequest"},
	} {
		reply := v.ask(wanted, header...)
		require.Equal(t, http.StatusUnauthorized, reply.Status, header)
		require.Empty(t, reply.Location)
	}
	for _, target := range []string{"https://wiki.example.evil/w/", "http://wiki.example/w/", "https://wiki.example/wx"} {
		require.Equal(t, http.StatusBadRequest, v.Get(v.ask(target).Location).Status, target)
	}
	v.Header.Set("Accept", "application/json")
	require.Equal(t, http.StatusUnauthorized, v.ask(wanted).Status)
}

func TestAnAddressTooLongToCarryLandsOnTheFrontPage(t *testing.T) {
	_, v := setup(t)
	require.Equal(t, "https://wiki.example/w/", v.ask(v.callback(wanted+strings.Repeat("&", 3000))).Location)
}
