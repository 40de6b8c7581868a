package agents

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func namesArriveIntact(t *testing.T, s *site) {
	const name = `张𠮷 <b>研发 & "运维"</b> ]]> &amp;`
	s.hub.AddUser("张三", name, password)
	s.hub.Grant("张三", "hr", "--account", `HR\账户<1>`, "--role", "经理", "--role", "R&D<读>")
	b := newBrowser(t)
	b.agent += ` <&"]]> 浏览器`
	wanted := s.page + "?q=%E5%BC%A0+%26&next=%2F%2Fx"
	require.Equal(t, wanted, b.signIn(wanted, "张三"))
	page := b.get(wanted).is(t, http.StatusOK)
	require.Contains(t, page.body, "account=HR\\账户<1>\nlogin=张三\nname="+name+"\nroles=R&D<读>,经理\nmanager=true")
	file := b.get(s.base + "/private.txt")
	require.Equal(t, privateText, file.body)
	require.Contains(t, file.header.Get("Cache-Control"), "private")

	c := b.cookie(cookieName)
	require.True(t, c.HttpOnly)
	require.Equal(t, http.SameSiteLaxMode, c.SameSite)
}

func cookieStaysSmall(t *testing.T, s *site) {
	random := rand.New(rand.NewPCG(1, 2))
	longest := func() string { // four bytes to a character, and nothing to compress
		name := make([]rune, 128)
		for i := range name {
			name[i] = 0x20000 + random.Int32N(0xa000)
		}
		return string(name)
	}
	login := longest()
	s.hub.AddUser(login, longest(), password)
	flags := []string{"--account", longest()}
	for range 100 {
		flags = append(flags, "--role", longest())
	}
	s.hub.Grant(login, "hr", flags...)
	b := s.signedIn(t, login)
	size := len(b.cookie(cookieName).Raw)
	t.Logf("Set-Cookie has %d bytes", size)
	require.Less(t, size, 4096)
	b.post(s.base+"/_signhub/heartbeat?idle=0").is(t, http.StatusOK)
	page := b.get(s.page).body
	for i := 1; i < len(flags); i += 2 {
		require.Contains(t, page, flags[i])
	}
}

func severalTabsSignIn(t *testing.T, s *site) {
	b := newBrowser(t)
	var tabs []string
	for i := range 40 {
		tabs = append(tabs, b.get(fmt.Sprint(s.page, "?tab=", i, "&", strings.Repeat("x", 200))).is(t, http.StatusSeeOther).location)
	}
	require.Len(t, b.cookies[appHost], 1, "abandoned sign-ins must not fill the Cookie header")
	for _, i := range []int{37, 0, 39} {
		require.Contains(t, b.get(b.atHub(tabs[i], "wei")).location, fmt.Sprint(s.page, "?tab=", i, "&"))
	}
	noise := make([]byte, 1490)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	longest := s.page + "?" + base64.RawURLEncoding.EncodeToString(noise)
	require.Contains(t, []string{longest, s.page}, newBrowser(t).signIn(longest, "wei"), "at worst the query is lost")
}

func alteredCookieIsRefused(t *testing.T, s *site) {
	b := s.signedIn(t, "wei")
	good := b.cookie(cookieName).Value
	stranger := newBrowser(t)
	toHub, err := url.Parse(stranger.get(s.page).location)
	require.NoError(t, err)
	_, state, _ := strings.Cut(toHub.Query().Get("return"), "state=")
	values := []string{"", "x", "!!!", good[:len(good)-4], good[:89], good + "AAAA", good[4:], state}
	for i := 0; i < len(good)-1; i += 37 {
		other := "A"
		if good[i] == 'A' {
			other = "B"
		}
		values = append(values, good[:i]+other+good[i+1:])
	}
	for _, value := range values {
		b.cookie(cookieName).Value = value
		b.fetch(s.page).is(t, http.StatusUnauthorized, value)
	}
	b.cookies[appHost] = append(b.cookies[appHost], &http.Cookie{Name: cookieName, Value: good})
	b.fetch(s.page).is(t, http.StatusOK, "a planted cookie must not hide the real one")
}

func movedCookieIsRefused(t *testing.T, s *site) {
	defer s.hub.Run("policy", "set", "cookie.bind_ip=")
	b := s.signedIn(t, "wei")
	for _, c := range []struct {
		ip, forwarded, agent string
		status               int
	}{
		{"127.0.1.1", "", firefox, http.StatusUnauthorized},
		{"127.0.1.1", "127.0.0.1", firefox, http.StatusUnauthorized},
		{"127.0.0.1", "", "Mozilla/5.0 Chrome/130.0", http.StatusUnauthorized},
		{"127.0.0.1", "", "", http.StatusUnauthorized},
		{"127.0.0.1", "", strings.ReplaceAll(firefox, "128.0", "129.0.1"), http.StatusOK},
		{"127.0.0.9", "", firefox, http.StatusOK},
	} {
		moved := b.twin()
		moved.ip, moved.forwarded, moved.agent = c.ip, c.forwarded, c.agent
		moved.fetch(s.page).is(t, c.status, fmt.Sprint(c))
	}

	s.hub.Run("policy", "set", "cookie.bind_ip=exact")
	neighbour := b.twin()
	neighbour.ip = "127.0.0.8"
	b.fetch(s.page).is(t, http.StatusOK)
	neighbour.fetch(s.page).is(t, http.StatusUnauthorized, "the owner's answer must not admit a neighbour")
	b.fetch(s.page).is(t, http.StatusOK, "nor the neighbour's shut the owner out")

	s.hub.Run("policy", "set", "cookie.bind_ip=off")
	traveller := b.twin()
	traveller.ip = "127.0.5.5"
	traveller.fetch(s.page).is(t, http.StatusOK)
	traveller.agent = "Mozilla/5.0 Chrome/130.0"
	traveller.fetch(s.page).is(t, http.StatusUnauthorized)
}

func replayedTicketIsRefused(t *testing.T, s *site) {
	b := newBrowser(t)
	callback := b.ticket(s.page, "wei")
	replayer := b.twin()
	b.get(callback).is(t, http.StatusSeeOther)
	require.Contains(t, replayer.get(callback).is(t, http.StatusBadRequest).body, "already been used")
	replayer.fetch(s.page).is(t, http.StatusUnauthorized)
}

func movedTicketIsRefused(t *testing.T, s *site) {
	owner, other := newBrowser(t), newBrowser(t)
	callback := owner.ticket(s.page, "wei")
	require.Contains(t, other.get(callback).is(t, http.StatusBadRequest).body, "another browser")

	own := other.ticket(s.page, "wei")
	other.get(callback).is(t, http.StatusBadRequest, "a browser with a nonce of its own")
	ownState := regexp.MustCompile(`state=([^&]+)`).FindStringSubmatch(own)[1]

	_, ticket, _ := strings.Cut(callback, "&ticket=")
	for _, query := range []string{"", "?state=" + ownState, "?state=" + ownState + "&ticket=%3Cb%3E", "?state=" + ownState + "&ticket=" + ticket} {
		other.get(s.base+"/_signhub/callback"+query).is(t, http.StatusBadRequest, query)
	}
	other.fetch(s.page).is(t, http.StatusUnauthorized)
}

func returnStaysOnSite(t *testing.T, s *site) {
	b := newBrowser(t)
	followed := 0
	for _, path := range []string{"//evil.test/", `/\evil.test/`, "/%5Cevil.test/", "/.//evil.test/", "/x/..//evil.test/", "/%09/evil.test/", "/%0D%0ALocation:evil.test"} {
		delete(b.cookies, appHost)
		r := b.get(s.base + path)
		if r.status != http.StatusSeeOther { // the server itself refused the path
			require.GreaterOrEqual(t, r.status, http.StatusBadRequest, path)
			continue
		}
		followed++
		require.Equal(t, s.base+"/", b.get(b.atHub(r.location, "wei")).location, path)
	}
	require.GreaterOrEqual(t, followed, 3)
}
