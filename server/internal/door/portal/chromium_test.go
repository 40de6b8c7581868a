package portal_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

func servePortal(t *testing.T) *coretest.Hub {
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	h := coretest.New(t, func(cfg *hub.Config) { cfg.PublicURL = server.URL })
	t.Cleanup(server.Close)
	mux.Handle("/", doortest.Mount(t, h, doortest.Portal(h)))
	for id, name := range map[string]string{"hr": "Human Resources", "crm": "Customers", "oa": "办公自动化", "stock": "Склад", "wiki": "Wiki"} {
		h.AddApp(id, "name="+name, "return_url=https://"+id+".example.org/")
		h.Grant("everyone", id)
	}
	h.AddUser("zhangsan", "张三")
	return h
}

func TestThePortalByKeyboardInChromium(t *testing.T) {
	h := servePortal(t)
	h.SetPolicy("session.poll_interval=1s")
	tab := browsertest.Start(t)
	tab.Open(h.PublicURL + loginPath("hr", "https://hr.example.org/"))
	require.Equal(t, "login", tab.Eval("document.activeElement.name"))
	require.NotContains(t, tab.Eval("document.body.innerText"), "Cookies are turned off")
	tab.Screenshot("portal-sign-in")

	tab.Open(h.PublicURL)
	tab.SignIn("zhangsan", password)
	tab.AwaitText("办公自动化")
	tab.Do(chromedp.EmulateViewport(1040, 420))
	tab.Screenshot("portal-launcher")

	phone := tab.NewTab()
	phone.Do(chromedp.EmulateViewport(360, 640), browsertest.Call(emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}},
	}))
	for name, path := range map[string]string{"launcher": "/", "logout": "/logout", "refusal": loginPath("hr", "https://evil.test/")} {
		phone.Open(h.PublicURL + path)
		require.Equal(t, "360", phone.Eval("document.documentElement.scrollWidth"), name)
		phone.Screenshot("portal-phone-" + name)
	}
	phone.Open(h.PublicURL + "/logout")
	phone.Click("#logout")
	phone.AwaitText("You are signed out")
	tab.AwaitSignInPage()

	h.SetUser("zhangsan", "disabled=true")
	phone.Open(h.PublicURL)
	phone.SignIn("zhangsan", password)
	phone.AwaitText("the password is wrong")
	phone.Screenshot("portal-phone-wrong")
}

func TestAnEndedSessionDoesNotCutASlowLogoutShort(t *testing.T) {
	h := servePortal(t)
	h.SetPolicy("session.poll_interval=1s")
	tab := browsertest.Start(t)
	tab.Open(h.PublicURL)
	tab.SignIn("zhangsan", password)
	tab.AwaitText("办公自动化")
	tab.LeaveSlowly(func() { h.SetUser("zhangsan", "disabled=true") })
}

func TestCookiesOffGivesTheMessageInChromium(t *testing.T) {
	h := servePortal(t)
	profile := browsertest.Profile(t)
	require.NoError(t, os.Mkdir(filepath.Join(profile, "Default"), 0o700))
	blockAll := `{"profile":{"default_content_setting_values":{"cookies":2}}}`
	require.NoError(t, os.WriteFile(filepath.Join(profile, "Default", "Preferences"), []byte(blockAll), 0o600))
	tab := browsertest.Start(t, chromedp.UserDataDir(profile), chromedp.Flag("accept-lang", "ru"))
	tab.Open(h.PublicURL)
	tab.AwaitText("Файлы cookie отключены")
	tab.Screenshot("portal-cookies-off")

	tab.SignIn("zhangsan", password)
	tab.Await(`performance.getEntriesByType("navigation")[0].responseStatus === 403`)
	tab.AwaitText("Файлы cookie отключены")
}
