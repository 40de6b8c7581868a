package goagent

import (
	"context"
	"html"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A visitor is an HTTP client with cookies, for what needs no script.
type visitor struct {
	t *testing.T
	*http.Client
}

type answer struct {
	status int
	url    *url.URL
	body   string
}

func newVisitor(t *testing.T) visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	transport := &http.Transport{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		_, port, _ := net.SplitHostPort(address)
		return new(net.Dialer).DialContext(ctx, network, "127.0.0.1:"+port)
	}}
	t.Cleanup(transport.CloseIdleConnections)
	return visitor{t, &http.Client{Jar: jar, Transport: transport}}
}

func (v visitor) send(method, target string, form url.Values, accept string) answer {
	request, err := http.NewRequest(method, target, strings.NewReader(form.Encode()))
	require.NoError(v.t, err)
	request.Header = http.Header{"Accept": {accept}, "Content-Type": {"application/x-www-form-urlencoded"}}
	response, err := v.Do(request)
	require.NoError(v.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	return answer{response.StatusCode, response.Request.URL, html.UnescapeString(string(body))}
}

func (v visitor) open(target string) answer { return v.send(http.MethodGet, target, nil, "text/html") }

func (v visitor) fetch(target string) answer { return v.send(http.MethodGet, target, nil, "*/*") }

func (v visitor) signIn(target, login string) answer {
	form := v.open(target)
	csrf := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(form.body)
	require.NotNil(v.t, csrf, form.body)
	return v.send(http.MethodPost, form.url.String(), url.Values{"login": {login}, "password": {password}, "csrf": {csrf[1]}}, "text/html")
}

func TestATicketWorksOnceAndInOneBrowser(t *testing.T) {
	hub := startHub(t)
	hr, v := startSite(t, hub, "hr"), newVisitor(t)
	var callback *url.URL
	v.CheckRedirect = func(next *http.Request, _ []*http.Request) error {
		if next.URL.Query().Has("ticket") {
			callback = next.URL
			return http.ErrUseLastResponse
		}
		return nil
	}
	v.signIn(hr.url, login)
	stranger, copier := newVisitor(t), newVisitor(t)
	copier.Jar.SetCookies(callback, v.Jar.Cookies(callback))
	require.Equal(t, http.StatusBadRequest, stranger.open(callback.String()).status)
	require.Contains(t, v.open(callback.String()).body, "hr greets")
	require.Contains(t, copier.open(callback.String()).body, "has expired, or was used already")
	for _, refused := range []visitor{stranger, copier} {
		require.Equal(t, http.StatusUnauthorized, refused.fetch(hr.url).status)
	}
}

// The poll interval outlasts the test's patience, so only the feed can bring the news.
func TestTheFeedCarriesALogoutAcrossAHubRestart(t *testing.T) {
	hub := startHub(t, "session.poll_interval=4m")
	hr, crm, v := startSite(t, hub, "hr"), startSite(t, hub, "crm"), newVisitor(t)
	for _, before := range []func(){func() {}, func() { hub.Restart() }} {
		require.Contains(t, v.signIn(hr.url, login).body, "hr greets")
		require.Contains(t, v.open(crm.url).body, "crm greets")
		before()
		start := time.Now()
		require.Contains(t, v.send(http.MethodPost, crm.url+"/_signhub/logout", nil, "text/html").body, "You are signed out")
		eventually(t, "the logout to reach hr", func() bool { return v.fetch(hr.url).status == http.StatusUnauthorized })
		t.Log("the other application refused the user after", time.Since(start))
	}
}

func TestRolesFollowAndAnOutageEndsIn503(t *testing.T) {
	hub := startHub(t, "session.poll_interval=1s")
	hr, v := startSite(t, hub, "hr"), newVisitor(t)
	v.signIn(hr.url, login)
	hub.Grant(login, "hr", "--role", "editor")
	eventually(t, "the new role", func() bool { return strings.Contains(v.open(hr.url).body, "editor") })

	hub.Stop()
	eventually(t, "the grace to end", func() bool { return v.open(hr.url).status == http.StatusServiceUnavailable })
	hub.Restart()
	require.Contains(t, v.open(hr.url).body, "hr greets")
}

func TestTheLongestNamesFitTheCookieAndLogOut(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	longest := func() string {
		letters := make([]rune, 128)
		for i := range letters {
			letters[i] = 0x20000 + random.Int32N(0xA000) // four bytes each
		}
		return string(letters)
	}
	hub := startHub(t)
	hr, v, longLogin := startSite(t, hub, "hr"), newVisitor(t), longest()
	hub.AddUser(longLogin, longest(), password)
	flags := []string{"--account", longest()}
	for range 50 {
		flags = append(flags, "--role", longest())
	}
	hub.Grant(longLogin, "hr", flags...)

	landed := v.signIn(hr.url, longLogin)
	require.Contains(t, landed.body, flags[len(flags)-1])
	size := len(v.Jar.Cookies(landed.url)[0].String())
	t.Log("the cookie has", size, "bytes")
	require.Less(t, size, 4000)
	require.Contains(t, v.send(http.MethodPost, hr.url+"/_signhub/logout", nil, "text/html").body, "You are signed out")
}
