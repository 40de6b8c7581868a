package browsertest

import (
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// ClickToOpen presses what a CSS selector finds, and returns the window that this opens.
func (tab *Tab) ClickToOpen(selector string) *Tab {
	tab.t.Helper()
	opened := chromedp.WaitNewTarget(tab.ctx, func(*target.Info) bool { return true })
	tab.Click(selector)
	select {
	case id := <-opened:
		ctx, closeTab := chromedp.NewContext(tab.browser, chromedp.WithTargetID(id))
		require.NoError(tab.t, chromedp.Do(ctx))
		return &Tab{t: tab.t, browser: tab.browser, ctx: ctx, close: closeTab}
	case <-time.After(waitLimit):
		tab.t.Fatalf("%s opened no window", selector)
		return nil
	}
}

// Addresses returns the URL of each of the browser's tabs and windows.
func (tab *Tab) Addresses() (urls []string) {
	tab.t.Helper()
	targets, err := chromedp.Targets(tab.browser)
	require.NoError(tab.t, err)
	for _, info := range targets {
		if info.Type == "page" {
			urls = append(urls, info.URL)
		}
	}
	return urls
}

// Freeze stops the page's scripts, as the browser does to a tab that has long been in the background.
func (tab *Tab) Freeze() { tab.setLifecycle("frozen") }

// Thaw undoes Freeze.
func (tab *Tab) Thaw() { tab.setLifecycle("active") }

func (tab *Tab) setLifecycle(state string) {
	tab.t.Helper()
	command := cdp.Command[map[string]string, struct{}]{Method: "Page.setWebLifecycleState"}
	tab.Do(Call(command, map[string]string{"state": state}))
}
