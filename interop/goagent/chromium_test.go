package goagent

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func enter(t *testing.T, url string) *browsertest.Tab {
	tab := browsertest.Start(t)
	tab.Open(url)
	tab.SignIn(login, password)
	tab.AwaitText("greets " + name + " as [reader]")
	return tab
}

func hasSession(hub *hubtest.Hub) bool {
	return strings.Contains(hub.Run("session", "list", "--json"), login)
}

func TestSignInOnceAndOutOnce(t *testing.T) {
	hub := startHub(t, "session.poll_interval=1s")
	hr, crm := startSite(t, hub, "hr"), startSite(t, hub, "crm")
	wanted := hr.url + "/reports/a%2Fb?year=2026&q=%E5%BC%A0+x"
	first := enter(t, wanted)
	require.Equal(t, wanted, first.URL())
	require.Empty(t, first.Eval("document.cookie"))

	second := first.NewTab()
	second.Open(crm.url)
	second.AwaitText("crm greets " + name)
	second.Open(crm.url + "/_signhub/logout")
	second.AwaitText("You are signed in as " + name)
	second.Screenshot("go-agent-logout")
	second.Click("#logout")
	second.AwaitText("You are signed out")
	second.Close()

	first.AwaitText("Your session has ended")
	first.Open(wanted)
	first.SignIn(login, password)
	first.AwaitText("hr greets")
	require.Equal(t, wanted, first.URL())
}

func TestAnEndedSessionDoesNotCutASlowLogoutShort(t *testing.T) {
	hub := startHub(t, "session.poll_interval=1s")
	enter(t, startSite(t, hub, "hr").url).LeaveSlowly(func() { hub.Run("user", "disable", login) })
}

func TestAUserAtWorkOutlastsTheIdleTimeout(t *testing.T) {
	hub := startHub(t, "session.poll_interval=1s")
	hr := startSite(t, hub, "hr")
	tab := enter(t, hr.url+"/#section")
	hub.Run("policy", "set", "session.idle_timeout=4s")
	for range 6 {
		tab.Click("p")
		hr.awaitHeartbeats(t, 1)
	}
	require.True(t, hasSession(hub), "a user at work must outlast the idle timeout")
	tab.AwaitText("Your session has ended")
}

func TestPagesWithNoSessionDoNotReloadForEver(t *testing.T) {
	hub := startHub(t, "session.poll_interval=1s")
	hr, crm := startSite(t, hub, "hr"), startSite(t, hub, "crm")
	clock := enter(t, crm.url)
	clock.NewTab().Open(hr.url + "/public")
	clock.NewTab().Do(chromedp.Evaluate[chromedp.Void](`location = "` + hr.url + `/outside"`))
	eventually(t, "three refused heartbeats", func() bool { return hr.count("/_signhub/heartbeat") >= 3 })
	crm.awaitHeartbeats(t, 2)
	require.Equal(t, []int{1, 2}, []int{hr.count("/public"), hr.count("/outside")})
}

func TestCookiesOffGivesTheMessageWithoutALoop(t *testing.T) {
	hub := startHub(t)
	hr := startSite(t, hub, "hr")
	start := func(preferences string) *browsertest.Tab {
		profile := browsertest.Profile(t)
		require.NoError(t, os.Mkdir(filepath.Join(profile, "Default"), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(profile, "Default", "Preferences"), []byte(preferences), 0o600))
		tab := browsertest.Start(t, chromedp.UserDataDir(profile))
		tab.Open(hr.url + "/page")
		return tab
	}
	start(`{"profile":{"default_content_setting_values":{"cookies":2}}}`).AwaitText("Cookies are turned off")
	require.Equal(t, 1, hr.count("/page"))

	// With only the application's cookies blocked, the hub would send the browser back each time.
	tab := start(`{"profile":{"content_settings":{"exceptions":{"cookies":{"hr.test,*":{"setting":2}}}}}}`)
	tab.SignIn(login, password)
	eventually(t, "the sign-in to be tried again", func() bool { return hr.count("/_signhub/callback") == 2 })
	tab.Await(`location.search.startsWith("?state=2.")`)
	tab.AwaitText("Cookies may be turned off")
	tab.Screenshot("go-agent-cookies-off")
	require.Equal(t, []int{2, 2}, []int{hr.count("/page"), hr.count("/_signhub/callback")})
}
