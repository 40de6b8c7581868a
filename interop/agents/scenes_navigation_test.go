package agents

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
)

// after runs a script that leaves the page, and waits until a new one shows the text.
func after(tab *browsertest.Tab, script, text string) {
	tab.LeaveBy("window.isOld = true, " + script)
	tab.Await(fmt.Sprintf("!window.isOld && document.body.innerText.includes(%q)", text))
}

func backAfterSignIn(t *testing.T, s *stage) {
	tab := s.enter(t, "form")
	after(tab, "history.back()", "account=wei")
	require.Equal(t, s.page("form"), tab.URL())
	after(tab, "location.reload()", "account=wei")

	tab.Type("#text", typed)
	save(tab)
	tab.Open(s.page("plain"))
	tab.LeaveBy("history.back()")
	tab.AwaitText("body=text=" + typed)
}

func bookmarkedSignInPage(t *testing.T, s *stage) {
	yesterday := newBrowser(t)
	tab := browsertest.Start(t)
	tab.Open(yesterday.get(s.page("plain&id=7")).location)
	tab.SignIn("wei", password)
	tab.AwaitText("account=wei")
	require.Equal(t, s.page("plain&id=7"), tab.URL())
}

func dozenTabs(t *testing.T, s *stage) {
	wanted := func(i int) string { return s.page(fmt.Sprint("plain&tab=", i, "&", strings.Repeat("x", 500))) }
	tabs := []*browsertest.Tab{browsertest.Start(t)}
	for len(tabs) < 12 {
		tabs = append(tabs, tabs[0].NewTab())
	}
	for i, tab := range tabs {
		tab.LeaveBy(fmt.Sprintf(`setTimeout(() => location = %q, 2000 - Date.now() %% 2000)`, wanted(i)))
	}
	for _, tab := range tabs {
		tab.AwaitSignInPage()
	}
	tabs[11].SignIn("wei", password)
	tabs[11].AwaitText("account=wei")
	for i, tab := range tabs {
		after(tab, "location.reload()", "account=wei")
		require.Equal(t, wanted(i), tab.URL())
	}
}

func oddURLs(t *testing.T, s *stage) {
	tab := browsertest.Start(t)
	tab.Open(s.page("plain#row-7"))
	tab.SignIn("wei", "a slip of the finger")
	tab.SignIn("wei", password)
	tab.AwaitText("account=wei")
	require.Equal(t, s.page("plain#row-7"), tab.URL())

	const gbk = "plain&name=%D5%C5%C8%FD+%26&ticket=7&state=x&next=//x/?y=;z"
	_, port, _ := strings.Cut(s.base, appHost)
	for asked, want := range map[string]string{
		s.base + "/app.aspx;jsessionid=0A1B.node1?show=plain#top": s.page("plain#top"),
		s.page(gbk): s.page(gbk),
		s.page("plain&" + strings.Repeat("x=1&", 300)):      s.page("plain&" + strings.Repeat("x=1&", 300)),
		"http://alias.test" + port + "/app.aspx?show=plain": s.page("plain"),
	} {
		tab.ForgetCookiesOf(s.base)
		tab.Open("about:blank")
		tab.LeaveBy(fmt.Sprintf("location = %q", asked))
		tab.AwaitText("account=wei")
		require.Equal(t, want, tab.URL())
	}
}

const (
	inMenu = `frames.menu.document.querySelector`
	inMain = `frames.main.document.querySelector`
)

func framesSendTheTopWindow(t *testing.T, s *stage) {
	tab := s.enter(t, "frames-plain")
	s.expire(t)
	tab.LeaveBy(inMenu + `("#there").click()`)
	tab.SignIn("wei", password)
	tab.Await(inMain + `("pre").innerText.includes("account=wei")`)
	require.Equal(t, s.page("frames-plain"), tab.URL())

	tab.LeaveBy(inMenu + `("#logout").click()`)
	tab.AwaitText("You are signed out")
	require.Equal(t, s.hub.URL+"/logout", tab.URL())
}

func frameDoesNotDropAKeptForm(t *testing.T, s *stage) {
	tab := s.enter(t, "frames-plain")
	tab.Eval(inMain + `("#text").value = "` + typed + `"`)
	s.expire(t)
	tab.Eval(inMain + `("#save").click()`)
	tab.Await(isCovered)
	tab.Eval(`frames.menu.location.reload()`)
	tab.Await(`frames.menu.document.readyState === "complete" && ` + inMenu + `("#signhub-next")`)
	signInAside(t, tab, "wei")
	tab.Await(inMain + `("pre").innerText.includes("body=text=` + typed + `")`)
}

func framesWithTextAreCovered(t *testing.T, s *stage) {
	tab := s.enter(t, "frames-form")
	for _, name := range []string{"frames-form", "frames-plain"} {
		tab.Open(s.page(name))
		tab.Eval(inMain + `("#text").value = "` + typed + `"`)
		s.expire(t)
		if name == "frames-plain" {
			tab.Eval(inMenu + `("#here").click()`)
		}
		tab.Await(isCovered)
		tab.Screenshot("agent-cover-" + name + "-" + s.stack)
		signInAside(t, tab, "wei")
		tab.Await("!" + isCovered + " && " + inMenu + `("#here")`)
		require.Equal(t, typed, tab.Eval(inMain+`("#text").value`))
	}
}
