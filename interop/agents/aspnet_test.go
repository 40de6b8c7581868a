package agents

import (
	"bytes"
	"compress/flate"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// namesakes is an application's own code, which must compile beside the module's classes of the same names.
const namesakes = `using Signhub; using Own;
namespace Own { class Log {} class Settings {} class Status {} }
class UsesOwn { public Log A; public Settings B; public Status C; public SignhubUser D; }`

// A monoSite has the pages of testdata/aspnet in three applications. The one at / has a Global.asax, the one
// at /hr has none and lists WebResource.axd as public, and the one at /off has no session state.
type monoSite struct {
	hub          *hubtest.Hub
	base, secret string
	users        int
}

func startMonoSite(t *testing.T) *monoSite {
	port := testpeer.FreePort(t)
	s := &monoSite{hub: hubtest.Start(t), base: fmt.Sprintf("http://%s:%d", appHost, port)}
	s.secret = s.hub.AddApp("hr", "--return-url", s.base+"/")
	s.hub.Grant("everyone", "hr")
	s.hub.Run("policy", "set", "session.poll_interval=1s")
	dirs := serveMono(t, deployment{port: port, secret: s.secret, apps: map[string]settings{
		"/":    {"hub": s.hub.URL, "baseUrl": s.base},
		"/hr":  {"hub": s.hub.URL, "baseUrl": s.base + "/hr", "publicPaths": "/public, /WebResource.axd"},
		"/off": {"hub": s.hub.URL, "baseUrl": s.base + "/off"},
	}})

	// Mono reads an application's folder only at its first request.
	pages, err := filepath.Glob("testdata/aspnet/*.aspx")
	require.NoError(t, err)
	for _, dir := range dirs {
		for _, page := range pages {
			write(t, dir, filepath.Base(page), read(t, page))
		}
		for _, name := range []string{"session.aspx", "ended.aspx", "webform.aspx"} {
			write(t, dir, "public/"+name, read(t, "testdata/aspnet/"+name))
		}
	}
	write(t, dirs["/"], "Global.asax", read(t, "testdata/aspnet/Global.asax"))
	write(t, dirs["/"], "App_Code/Own.cs", namesakes)
	addToWebConfig(t, dirs["/off"], `<sessionState mode="Off" />`)
	addToWebConfig(t, dirs["/"], `<httpCookies domain="hr.test" />`)
	return s
}

func addToWebConfig(t *testing.T, dir, element string) {
	config := read(t, filepath.Join(dir, "web.config"))
	write(t, dir, "web.config", strings.Replace(config, "</system.web>", element+"</system.web>", 1))
}

func (s *monoSite) newUser() string {
	s.users++
	login := fmt.Sprint("user", s.users)
	s.hub.AddUser(login, "<b>Name</b> & co", password)
	return login
}

// enter signs a new user in to the application at the mount, in a new browser.
func (s *monoSite) enter(t *testing.T, mount string) (b *browser, login string) {
	t.Helper()
	b = newBrowser(t)
	login = s.newUser()
	b.get(b.signIn(s.base+mount+"/private.txt", login)).is(t, http.StatusOK)
	return b, login
}

func TestTheASPNETModule(t *testing.T) {
	t.Parallel()
	s := startMonoSite(t)
	for _, c := range []struct {
		name string
		run  func(*monoSite, *testing.T)
	}{
		{"Session ends at a logout here", (*monoSite).sessionEndsAtLogout},
		{"Session ends at a logout elsewhere", (*monoSite).sessionEndsAtLogoutElsewhere},
		{"ending Session serves nothing from the output cache", (*monoSite).endingServesNoCachedPage},
		{"a Session_Start that fails does not spoil a logout", (*monoSite).failedStartSparesLogout},
		{"Session ends when another user signs in", (*monoSite).sessionEndsAtAnotherSignIn},
		{"no page gets another user's Session", (*monoSite).noPageGetsAnothersSession},
		{"Session outlives Expired", (*monoSite).sessionOutlivesExpired},
		{"an unused Session stays empty", (*monoSite).unusedSessionStaysEmpty},
		{"a visitor's Session is kept", (*monoSite).visitorsSessionIsKept},
		{"a heartbeat does not wait for Session", (*monoSite).heartbeatIgnoresSessionLock},
		{"session state may be off", (*monoSite).sessionStateMayBeOff},
		{"the first release's cookie is read, and replaced", (*monoSite).releaseCookieIsReplaced},
		{"a renewed cookie reaches its user and nobody else", (*monoSite).renewedCookieIsDelivered},
		{"the cookie ignores the application's defaults", (*monoSite).cookieIgnoresDefaults},
		{"a sign-in returns to the URL that was wanted", (*monoSite).wantedURLIsKept},
		{"the callback's query stays short", (*monoSite).callbackStaysShort},
		{"a base path in another case is corrected", (*monoSite).baseCaseIsCorrected},
		{"PathInfo, transfers and default documents keep the user", (*monoSite).indirectPagesKeepTheUser},
		{"WebResource.axd is public only if listed", (*monoSite).webResourcesNeedListing},
		{"an UpdatePanel's post is not a page", (*monoSite).updatePanelIsNotAPage},
		{"a user's name stays text", (*monoSite).nameStaysText},
		{"a large upload is served, or refused with a page", (*monoSite).largeUploadIsAnswered},
		{"a WebForms postback is saved in Chromium", (*monoSite).postbackIsSaved},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(s, t) })
	}
}

// releaseCookie seals a new Sign as the first release did, for Firefox in 127.0.0.0/24.
func (s *monoSite) releaseCookie(t *testing.T, login string, expiry time.Time) *http.Cookie {
	hub, err := client.New(client.Config{HubURL: s.hub.URL, AppID: "hr", Secret: s.secret})
	require.NoError(t, err)
	session, err := hub.Login(t.Context(), client.Credentials{LoginName: login, Password: password},
		client.Origin{IP: "127.0.0.1", UserAgent: firefox})
	require.NoError(t, err)
	sign, err := base64.RawURLEncoding.DecodeString(session.Sign)
	require.NoError(t, err)

	const secondsBefore1970, ticksPerSecond = 62135596800, 10_000_000
	var plain bytes.Buffer
	require.NoError(t, binary.Write(&plain, binary.LittleEndian, (expiry.Unix()+secondsBefore1970)*ticksPerSecond))
	deflater, err := flate.NewWriter(&plain, flate.DefaultCompression)
	require.NoError(t, err)
	_, err = deflater.Write(sign)
	require.NoError(t, err)
	require.NoError(t, deflater.Close())
	padding := aes.BlockSize - plain.Len()%aes.BlockSize
	plain.Write(bytes.Repeat([]byte{byte(padding)}, padding))

	mac := func(key []byte, text string) []byte {
		h := hmac.New(sha256.New, key)
		h.Write([]byte(text))
		return h.Sum(nil)
	}
	block, err := aes.NewCipher(mac([]byte(s.secret), "signhub aspnet cookie cipher 1 hr"))
	require.NoError(t, err)
	body := make([]byte, aes.BlockSize+plain.Len())
	_, _ = rand.Read(body[:aes.BlockSize])
	cipher.NewCBCEncrypter(block, body[:aes.BlockSize]).CryptBlocks(body[aes.BlockSize:], plain.Bytes())
	binding := cookieName + "\nfwAAAA/24\n" + regexp.MustCompile("[0-9._ ]").ReplaceAllString(firefox, "") + "\n"
	seal := mac(mac([]byte(s.secret), "signhub aspnet cookie mac 1 hr"), binding+string(body))
	return &http.Cookie{Name: cookieName, Value: base64.RawURLEncoding.EncodeToString(slices.Concat(seal, body))}
}

func (s *monoSite) withReleaseCookie(t *testing.T, expiry time.Time) *browser {
	b := newBrowser(t)
	b.cookies[appHost] = []*http.Cookie{s.releaseCookie(t, s.newUser(), expiry)}
	return b
}

func (s *monoSite) releaseCookieIsReplaced(t *testing.T) {
	page := s.base + "/page.aspx"
	b := s.withReleaseCookie(t, time.Now().Add(time.Hour))
	old := b.twin()
	require.Contains(t, b.get(page).is(t, http.StatusOK).body, "account=user")
	require.NotEqual(t, old.cookie(cookieName).Value, b.cookie(cookieName).Value)
	require.Empty(t, b.get(page).is(t, http.StatusOK).header["Set-Cookie"])

	moved := old.twin()
	moved.ip = "127.0.1.1"
	moved.fetch(page).is(t, http.StatusUnauthorized, "another network")
	s.withReleaseCookie(t, time.Now().Add(-time.Minute)).fetch(page).is(t, http.StatusUnauthorized, "expired")

	old.twin().fetch(page).is(t, http.StatusOK, "the new cookie may be lost")
	b.post(s.base+"/_signhub/logout").is(t, http.StatusSeeOther)
	old.fetch(page).is(t, http.StatusUnauthorized, "the shared renewal must not outlive a logout")
}

// A cookie of the first release is the simplest way to a renewal.
func (s *monoSite) renewedCookieIsDelivered(t *testing.T) {
	renew := func(page string) reply {
		b := s.withReleaseCookie(t, time.Now().Add(time.Hour))
		old := b.cookie(cookieName).Value
		r := b.get(s.base+page).is(t, http.StatusOK)
		require.NotEqual(t, old, b.cookie(cookieName).Value, page)
		require.True(t, b.cookie(cookieName).HttpOnly)
		require.Equal(t, http.SameSiteLaxMode, b.cookie(cookieName).SameSite)
		return r
	}
	require.Contains(t, fmt.Sprint(renew("/cookies.aspx").header["Set-Cookie"]), "theme=dark")

	other, _ := s.enter(t, "")
	stored := renew("/cached.aspx")
	for range 2 {
		r := other.get(s.base+"/cached.aspx").is(t, http.StatusOK)
		require.Equal(t, stored.body, r.body, "the page should come from the cache")
		require.Empty(t, r.header["Set-Cookie"])
		renew("/cached.aspx")
	}
}

func (s *monoSite) cookieIgnoresDefaults(t *testing.T) {
	b, _ := s.enter(t, "")
	require.Empty(t, b.cookie(cookieName).Domain)
	require.Equal(t, "/", b.cookie(cookieName).Path)
}

func (s *monoSite) wantedURLIsKept(t *testing.T) {
	b := newBrowser(t)
	login := s.newUser()
	for asked, wanted := range map[string]string{
		"/hr":                                   "/hr/",
		"/hr?x=1":                               "/hr/?x=1",
		"/hr/default.aspx/a/b?x=1":              "/hr/default.aspx/a/b?x=1",
		"/hr/page.aspx;jsessionid=A1.node?x=;y": "/hr/page.aspx?x=;y",
		"/hr/a;JSESSIONID=1/b;v=2":              "/hr/a/b;v=2",
		"/hr/a//b.aspx?u=http://x//y":           "/hr/a//b.aspx?u=http://x//y",
		"/hr/%E5%BC%A0%20a%23.aspx?q=%D5%C5+|":  "/hr/%E5%BC%A0%20a%23.aspx?q=%D5%C5+|",
		"/hr/(S(abc))/page.aspx?":               "/hr/(S(abc))/page.aspx?",
		"/hr//evil.test/":                       "/hr/",
		"/hr/;jsessionid=1/evil.test/":          "/hr/",
		"/hr/a/%2e%2e/page.aspx":                "/hr/",
	} {
		delete(b.cookies, appHost)
		assert.Equal(t, s.base+wanted, b.signIn(s.base+asked, login), asked)
	}
	for next, wanted := range map[string]string{
		"/page.aspx?a=b&c": "/page.aspx?a=b&c",
		"/a\r\nB: c":       "/",
		"@evil.test":       "/",
		"http://evil.test": "/",
		`/\evil.test`:      "/",
		"/../other/":       "/",
	} {
		r := b.get(s.base+"/hr/_signhub/signin?next="+url.QueryEscape(next)).is(t, http.StatusSeeOther)
		assert.Equal(t, s.base+"/hr"+wanted, r.location, next)
	}
}

func (s *monoSite) callbackStaysShort(t *testing.T) {
	noise := func(length int) string {
		random := make([]byte, length)
		_, _ = rand.Read(random)
		return base64.RawURLEncoding.EncodeToString(random)[:length]
	}
	b := newBrowser(t)
	login := s.newUser()
	page := s.base + "/page.aspx"
	for query, isKept := range map[string]bool{strings.Repeat("a=1&", 500): true, noise(1500): true, noise(2000): false} {
		delete(b.cookies, appHost)
		callback := b.ticket(page+"?"+query, login)
		_, callbackQuery, _ := strings.Cut(callback, "?")
		require.Less(t, len(callbackQuery), 2048)
		wanted := page
		if isKept {
			wanted += "?" + query
		}
		require.Equal(t, wanted, b.get(callback).is(t, http.StatusSeeOther).location)
	}
}

func (s *monoSite) baseCaseIsCorrected(t *testing.T) {
	for asked, wanted := range map[string]string{"/HR/Page.aspx?A=b": "/hr/Page.aspx?A=b", "/Hr": "/hr/"} {
		require.Equal(t, s.base+wanted, newBrowser(t).get(s.base+asked).is(t, http.StatusTemporaryRedirect).location)
	}
	newBrowser(t).post(s.base+"/HR/page.aspx").is(t, http.StatusTemporaryRedirect)
	newBrowser(t).get(s.base+"/HR/public/open.txt").is(t, http.StatusOK)

	// Behind a proxy that changes the case, the browser's path is right, and so its cookies come.
	b := newBrowser(t)
	b.get(s.base+"/HR/page.aspx").is(t, http.StatusTemporaryRedirect)
	require.Equal(t, s.base+"/hr/page.aspx", b.signIn(s.base+"/HR/page.aspx", s.newUser()))
	b.get(s.base+"/HR/page.aspx").is(t, http.StatusOK)
}

func (s *monoSite) indirectPagesKeepTheUser(t *testing.T) {
	b, login := s.enter(t, "/hr")
	for path, shown := range map[string]string{
		"/":                                   " info=;",
		"/default.aspx/public/open.txt":       " info=/public/open.txt;",
		"/default.aspx/_signhub/logout":       " info=/_signhub/logout;",
		"/transfer.aspx?note=moved":           " starter= note=moved ",
		"/transfer.aspx?note=nested&execute=": " starter= note=nested ",
	} {
		assert.Contains(t, b.get(s.base+"/hr"+path).is(t, http.StatusOK, path).body, "account="+login+shown)
		newBrowser(t).fetch(s.base+"/hr"+path).is(t, http.StatusUnauthorized, path)
	}
}

func (s *monoSite) webResourcesNeedListing(t *testing.T) {
	resourceOf := func(mount string) string {
		page := newBrowser(t).get(s.base+mount+"/public/webform.aspx").is(t, http.StatusOK).body
		return s.base + hubtest.Find(t, `src="([^"]*WebResource\.axd[^"]*)"`, page)
	}
	newBrowser(t).fetch(resourceOf("/hr")).is(t, http.StatusOK)
	newBrowser(t).fetch(resourceOf("")).is(t, http.StatusUnauthorized)
	b, _ := s.enter(t, "")
	b.fetch(resourceOf("")).is(t, http.StatusOK)
}

func (s *monoSite) updatePanelIsNotAPage(t *testing.T) {
	b, login := s.enter(t, "")
	page := s.base + "/page.aspx"
	s.hub.Run("user", "disable", login)
	until(t, "the user is shut out", func() bool { return b.fetch(page).status == http.StatusUnauthorized })
	require.Contains(t, b.post(page).is(t, http.StatusUnauthorized).body, `data-signhub="reload"`)
	partial := b.post(page, "X-MicrosoftAjax", "Delta=true").is(t, http.StatusUnauthorized)
	require.NotContains(t, partial.body, "data-signhub")
}

func (s *monoSite) nameStaysText(t *testing.T) {
	b, _ := s.enter(t, "")
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.base+"/_signhub/logout", nil)
	require.NoError(t, err)
	request.URL.Host = "127.0.0.1:" + request.URL.Port()
	request.Header.Set("User-Agent", firefox)
	request.AddCookie(b.cookie(cookieName))
	// The test's browser would undo the escapes.
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	var page bytes.Buffer
	_, err = page.ReadFrom(response.Body)
	require.NoError(t, err)
	require.Contains(t, page.String(), "signed in as &lt;b&gt;Name&lt;/b&gt; &amp; co.")
}

func (s *monoSite) largeUploadIsAnswered(t *testing.T) {
	b, login := s.enter(t, "")
	upload := func() reply {
		return b.do(http.MethodPost, s.base+"/session.aspx", strings.Repeat("x", 5<<20),
			"Origin", s.base, "Content-Type", "application/octet-stream")
	}
	upload().is(t, http.StatusOK)
	s.hub.Run("user", "disable", login)
	until(t, "the user is shut out", func() bool { return b.fetch(s.base+"/page.aspx").status == http.StatusUnauthorized })
	require.Contains(t, upload().is(t, http.StatusUnauthorized).body, `data-signhub="reload"`)
}

func TestTheASPNETModulesBackgroundWork(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t)
	hubURL, err := url.Parse(hub.URL)
	require.NoError(t, err)
	var feeds, garbled atomic.Int32
	var garble atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(hubURL)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		action := r.Header.Get("SOAPAction")
		if strings.Contains(action, "GetEndedSigns") {
			feeds.Add(1)
			defer feeds.Add(-1)
		}
		if strings.Contains(action, "PollSigns") && garble.Load() {
			garbled.Add(1)
			_, _ = io.WriteString(w, "<not-soap/>")
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)

	port := testpeer.FreePort(t)
	s := &monoSite{hub: hub, base: fmt.Sprintf("http://%s:%d", appHost, port)}
	s.secret = hub.AddApp("hr", "--return-url", s.base+"/")
	hub.Grant("everyone", "hr")
	hub.Run("policy", "set", "session.poll_interval=1s")
	apps := map[string]settings{"/": {"hub": front.URL, "baseUrl": s.base, "graceSeconds": "0"}}
	dir := serveMono(t, deployment{port: port, secret: s.secret, apps: apps})["/"]
	write(t, dir, "public/host.aspx", read(t, "testdata/aspnet/host.aspx"))
	logFile := filepath.Join(t.TempDir(), "trace")
	newBrowser(t).get(s.base+"/public/host.aspx?log="+url.QueryEscape(logFile)).is(t, http.StatusOK)
	b, _ := s.enter(t, "")
	page := s.base + "/page.aspx"

	garble.Store(true)
	until(t, "many polls have failed", func() bool {
		return b.fetch(page).status == http.StatusServiceUnavailable && garbled.Load() >= 10
	})
	require.Equal(t, 1, strings.Count(read(t, logFile), "Signhub: PollSigns"), read(t, logFile))
	require.NotContains(t, read(t, logFile), s.secret)
	garble.Store(false)
	until(t, "polls work again", func() bool { return b.fetch(page).status == http.StatusOK })

	require.EqualValues(t, 1, feeds.Load())
	began := time.Now()
	b.get(s.base+"/public/host.aspx?unload=now").is(t, http.StatusOK)
	until(t, "the feed ends with the application", func() bool { return feeds.Load() == 0 })
	require.Less(t, time.Since(began), 15*time.Second, "the call should be cut short, not left to run out")
	until(t, "the next start of the application admits the user", func() bool { return b.fetch(page).status == http.StatusOK })
}
