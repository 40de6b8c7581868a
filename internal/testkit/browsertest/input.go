package browsertest

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// Click presses what a CSS selector finds. If that leads to another page, it waits until the page has loaded.
func (tab *Tab) Click(selector string) {
	tab.t.Helper()
	tab.awaitShown(selector)
	tab.Do(followed(chromedp.Click(chromedp.CSS(selector))))
}

// Type presses keys in what a CSS selector finds, and waits as Click does. A "\r" is Enter.
func (tab *Tab) Type(selector, keys string) {
	tab.t.Helper()
	tab.awaitShown(selector)
	tab.Do(followed(chromedp.SendKeys(chromedp.CSS(selector), keys)))
}

// Upload chooses a file for an input.
func (tab *Tab) Upload(selector, path string) {
	tab.t.Helper()
	tab.Do(chromedp.SetUploadFiles(chromedp.CSS(selector), []string{path}))
}

func (tab *Tab) awaitShown(selector string) {
	tab.t.Helper()
	quoted, _ := json.Marshal(selector) // A string always marshals.
	tab.Await("document.querySelector(" + string(quoted) + ").checkVisibility()")
}

// followed gives the input and waits for any navigation that it asks for. Otherwise the test's next
// step could find what it looks for on the page that is being left, and act on the one half loaded.
func followed(input chromedp.Action[chromedp.Void]) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		// The top frame has the ID of its tab.
		watched := newNavigation(cdp.FrameID(target.TargetID))
		if err := chromedp.Listen(ctx, watched.observe); err != nil {
			return err
		}
		if _, err := input(ctx, target); err != nil {
			return err
		}
		// The page reports its request before it answers this. It fails if the page has gone already.
		_, _ = chromedp.Evaluate[chromedp.Void]("0")(ctx, target)
		return watched.wait(ctx)
	})
}

// A navigation follows a frame to another page. The page reports the request and the browser
// reports the rest, so the request may be heard of last.
type navigation struct {
	frame     cdp.FrameID
	requested atomic.Bool
	started   atomic.Bool
	ended     chan struct{}
	end       func()
}

func newNavigation(frame cdp.FrameID) *navigation {
	ended := make(chan struct{})
	return &navigation{frame: frame, ended: ended, end: sync.OnceFunc(func() { close(ended) })}
}

func (n *navigation) observe(event any) {
	switch event := event.(type) {
	case *page.EventFrameRequestedNavigation:
		if event.FrameID == n.frame && event.Disposition == page.ClientNavigationDispositionCurrentTab {
			n.requested.Store(true)
		}
	case *page.EventFrameStartedNavigating:
		if event.FrameID == n.frame {
			n.started.Store(true)
		}
	case *page.EventFrameStoppedLoading:
		// Before the start, this is late news of the old page.
		if event.FrameID == n.frame && n.started.Load() {
			n.end()
		}
	}
}

func (n *navigation) wait(ctx context.Context) error {
	if !n.requested.Load() && !n.started.Load() {
		return nil
	}
	select {
	case <-n.ended:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("the next page did not load: %w", ctx.Err())
	}
}
