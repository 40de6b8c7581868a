// Package browsertest drives headless Chromium for a test.
//
// Every name under .test leads to loopback, so a test can put applications on
// different domains. No other name resolves.
package browsertest

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// waitLimit bounds every wait. It is generous, for a loaded machine.
const waitLimit = time.Minute

// screenshotsEnv names a folder for Screenshot to write to.
const screenshotsEnv = "SIGNHUB_SCREENSHOTS"

const resolverRules = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, " +
	"EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost"

// A Tab is one tab of a browser. Its methods end the test on an error.
type Tab struct {
	t       testing.TB
	browser context.Context
	ctx     context.Context
	close   context.CancelFunc
}

// Start runs a browser with an empty profile, until the test ends, and returns a tab.
func Start(t testing.TB, extra ...chromedp.ExecAllocatorOption) *Tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testpeer.Command(t, "chromium")),
		chromedp.WindowSize(1200, 800),
		chromedp.Flag("host-resolver-rules", resolverRules),
		chromedp.Flag("disable-gpu", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), append(options, extra...)...)
	t.Cleanup(stopAllocator)
	browser, stopBrowser := chromedp.NewContext(allocator)
	t.Cleanup(stopBrowser)
	require.NoError(t, chromedp.Do(browser))
	return (&Tab{t: t, browser: browser}).NewTab()
}

// NewTab opens another tab of the same browser.
func (tab *Tab) NewTab() *Tab {
	tab.t.Helper()
	ctx, closeTab := chromedp.NewContext(tab.browser)
	require.NoError(tab.t, chromedp.Do(ctx))
	return &Tab{t: tab.t, browser: tab.browser, ctx: ctx, close: closeTab}
}

// Close closes the tab.
func (tab *Tab) Close() { tab.close() }

// Quit closes the browser as its user would, so that it saves its profile.
func (tab *Tab) Quit() { require.NoError(tab.t, chromedp.Cancel(tab.browser)) }

// TakeCookiesOf copies all of another browser's cookies into this one.
func (tab *Tab) TakeCookiesOf(other *Tab) {
	tab.t.Helper()
	type jar struct {
		Cookies []map[string]any `json:"cookies"`
	}
	var copied jar
	other.Do(func(ctx context.Context, _ *chromedp.Target) (_ chromedp.Void, err error) {
		copied, err = chromedp.Call(ctx, cdp.Command[struct{}, jar]{Method: "Network.getAllCookies"}, struct{}{})
		return chromedp.Void{}, err
	})
	tab.Do(Call(cdp.Command[jar, struct{}]{Method: "Network.setCookies"}, copied))
}

// ForgetCookiesOf removes the cookies that one origin has set.
func (tab *Tab) ForgetCookiesOf(origin string) {
	tab.t.Helper()
	command := cdp.Command[map[string]string, struct{}]{Method: "Storage.clearDataForOrigin"}
	tab.Do(Call(command, map[string]string{"origin": origin, "storageTypes": "cookies"}))
}

// Do runs any chromedp actions.
func (tab *Tab) Do(actions ...chromedp.Action[chromedp.Void]) {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, waitLimit)
	defer cancel()
	require.NoError(tab.t, chromedp.Do(ctx, actions...))
}

func run[T any](tab *Tab, limit time.Duration, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(tab.ctx, limit)
	defer cancel()
	return chromedp.Run(ctx, action)
}

// Open goes to a URL.
func (tab *Tab) Open(url string) {
	tab.t.Helper()
	tab.Do(chromedp.Navigate(url))
}

// SignIn waits for the portal's form, and fills it by keyboard.
func (tab *Tab) SignIn(login, password string) {
	tab.t.Helper()
	tab.AwaitSignInPage()
	tab.Eval(`document.querySelector("[name=login]").value = ""`)
	tab.Type("[name=login]", login+"\t"+password+"\r")
}

// AwaitSignInPage waits until the tab shows the portal's form.
func (tab *Tab) AwaitSignInPage() {
	tab.t.Helper()
	tab.Await(`document.querySelector("form[action^='/login'] [name=password]")`)
}

// AwaitText waits until the page shows the text.
func (tab *Tab) AwaitText(text string) {
	tab.t.Helper()
	quoted, _ := json.Marshal(text) // A string always marshals.
	tab.Await("document.body.innerText.includes(" + string(quoted) + ")")
}

// Await waits, across navigations, until a page has loaded in which a JavaScript condition holds.
func (tab *Tab) Await(condition string) {
	tab.t.Helper()
	check := chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(` + condition + ")")
	deadline := time.Now().Add(waitLimit)
	for time.Now().Before(deadline) {
		// An error is no reason to stop, since the check fails while a page is being replaced.
		if holds, _ := run(tab, 5*time.Second, check); holds {
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
	tab.t.Fatalf("never true: %s\nat %s, which reads:\n%s", condition, tab.URL(), tab.Eval("document.body.innerText"))
}

// Eval returns a JavaScript expression as a string.
func (tab *Tab) Eval(expression string) string {
	tab.t.Helper()
	text, err := run(tab, waitLimit, chromedp.Evaluate[string]("String("+expression+")"))
	require.NoError(tab.t, err)
	return text
}

// LeaveBy runs a script that leads to another page. Unlike Eval, it allows the page to go before it has answered.
func (tab *Tab) LeaveBy(script string) {
	tab.t.Helper()
	_, err := run(tab, waitLimit, chromedp.Evaluate[string]("String(("+script+"))"))
	if err != nil {
		require.ErrorContains(tab.t, err, "navigated or closed")
	}
}

// URL returns the tab's address.
func (tab *Tab) URL() string {
	tab.t.Helper()
	return tab.Eval("location.href")
}

// Screenshot saves the page as NAME.png in the folder that SIGNHUB_SCREENSHOTS names, if it is set.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	if dir := os.Getenv(screenshotsEnv); dir != "" {
		image, err := run(tab, waitLimit, chromedp.FullScreenshot(100))
		require.NoError(tab.t, err)
		require.NoError(tab.t, os.WriteFile(filepath.Join(dir, name+".png"), image, 0o600))
	}
}

// Call makes an action of any DevTools command.
func Call[P, R any](command cdp.Command[P, R], params P) chromedp.Action[chromedp.Void] {
	return func(ctx context.Context, _ *chromedp.Target) (chromedp.Void, error) {
		_, err := chromedp.Call(ctx, command, params)
		return chromedp.Void{}, err
	}
}

// Profile returns a folder for chromedp.UserDataDir. Unlike t.TempDir, it does
// not fail the test if a dying browser is still writing there.
func Profile(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "signhub-profile-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
