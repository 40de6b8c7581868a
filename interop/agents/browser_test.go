package agents

import (
	"context"
	"html"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	password = "correct horse 2468"
	firefox  = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
)

// A browser makes one request at a time, sends paths exactly as given, and lets a test at its cookies.
// It reaches every host on loopback, in plain HTTP, as if a proxy had ended TLS.
type browser struct {
	t         *testing.T
	ip, agent string
	forwarded string
	cookies   map[string][]*http.Cookie // by host name, oldest first
}

type reply struct {
	status         int
	header         http.Header
	body, location string
}

func newBrowser(t *testing.T) *browser {
	return &browser{t: t, ip: "127.0.0.1", agent: firefox, cookies: map[string][]*http.Cookie{}}
}

// twin returns another browser with copies of the cookies.
func (b *browser) twin() *browser {
	twin := *b
	twin.cookies = map[string][]*http.Cookie{}
	for host, cookies := range b.cookies {
		for _, c := range cookies {
			twin.cookies[host] = append(twin.cookies[host], &http.Cookie{Name: c.Name, Value: c.Value})
		}
	}
	return &twin
}

func (b *browser) get(target string, headers ...string) reply {
	return b.do(http.MethodGet, target, "", headers...)
}

// fetch is a script's request.
func (b *browser) fetch(target string) reply { return b.get(target, "Accept", "*/*") }

// post comes from a page of the target's own origin, unless the headers say otherwise.
func (b *browser) post(target string, headers ...string) reply {
	origin, _ := splitURL(target)
	return b.do(http.MethodPost, target, "", append([]string{"Origin", origin}, headers...)...)
}

func splitURL(target string) (origin, rest string) {
	origin = regexp.MustCompile(`^\w+://[^/]+`).FindString(target)
	return origin, target[len(origin):]
}

func (b *browser) do(method, target, form string, headers ...string) reply {
	b.t.Helper()
	origin, rest := splitURL(target)
	request, err := http.NewRequest(method, strings.Replace(origin, "https:", "http:", 1), strings.NewReader(form))
	require.NoError(b.t, err)
	if strings.HasPrefix(rest, "//") { // Go would write an opaque one as a whole URL
		request.URL.Path = rest
	} else {
		request.URL.Opaque = rest
	}
	headers = append([]string{"User-Agent", b.agent, "Accept", "text/html,*/*", "X-Forwarded-For", b.forwarded}, headers...)
	for pair := range slices.Chunk(headers, 2) {
		if pair[1] == "" {
			request.Header.Del(pair[0])
		} else {
			request.Header.Set(pair[0], pair[1])
		}
	}
	host := request.URL.Hostname()
	for _, c := range b.cookies[host] {
		request.AddCookie(c)
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(b.ip)}}
	transport := http.Transport{DisableKeepAlives: true, ResponseHeaderTimeout: time.Minute}
	transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return dialer.DialContext(ctx, network, "127.0.0.1:"+request.URL.Port())
	}
	response, err := transport.RoundTrip(request)
	require.NoError(b.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(b.t, err)
	for _, c := range response.Cookies() {
		b.cookies[host] = slices.DeleteFunc(b.cookies[host], func(old *http.Cookie) bool { return old.Name == c.Name })
		if c.MaxAge >= 0 {
			b.cookies[host] = append(b.cookies[host], c)
		}
	}
	return reply{response.StatusCode, response.Header, html.UnescapeString(string(body)), response.Header.Get("Location")}
}

// ticket asks for a page, signs in at the hub if it asks, and returns the callback's URL unvisited.
func (b *browser) ticket(page, login string) string {
	b.t.Helper()
	toHub := b.get(page).is(b.t, http.StatusSeeOther)
	return b.atHub(toHub.location, login)
}

func (b *browser) atHub(loginURL, login string) string {
	b.t.Helper()
	r := b.get(loginURL)
	if csrf := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(r.body); csrf != nil {
		form := url.Values{"csrf": {csrf[1]}, "login": {login}, "password": {password}}
		r = b.do(http.MethodPost, loginURL, form.Encode(), "Content-Type", "application/x-www-form-urlencoded")
	}
	require.Contains(b.t, r.location, "&ticket=", r.body)
	return r.location
}

// signIn returns where the agent sends the browser in the end.
func (b *browser) signIn(page, login string) string {
	b.t.Helper()
	return b.get(b.ticket(page, login)).is(b.t, http.StatusSeeOther).location
}

func (b *browser) cookie(name string) *http.Cookie {
	for _, c := range b.cookies[appHost] {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// is also checks that a refusal let nothing of the application through.
func (r reply) is(t *testing.T, status int, note ...string) reply {
	t.Helper()
	require.Equal(t, status, r.status, "%v\n%.3000s", note, r.body)
	if status != http.StatusOK {
		require.NotContains(t, r.body, "<pre>anonymous", note)
		require.NotContains(t, r.body, "account=", note)
		require.NotContains(t, r.body, privateText, note)
	}
	return r
}

// until repeats a step in the test's own goroutine. The agents run in other processes, on the real clock.
func until(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(50 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "never happened: %s", what)
	}
}
