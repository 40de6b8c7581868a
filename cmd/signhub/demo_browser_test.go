package main

import (
	"net/http"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func TestDemoApplicationsInChromium(t *testing.T) {
	hr := browsertest.Start(t)
	demo := demoProcess(t)
	output := startUntil(t, demo, "Ctrl-C")
	defer func() {
		require.NoError(t, demo.Process.Signal(syscall.SIGTERM))
		require.NoError(t, demo.Wait())
	}()
	hrURL, crmURL := find(t, `(http://hr\.localhost:\d+/)`, output), find(t, `(http://crm\.localhost:\d+/)`, output)
	quicken := append([]string{"policy", "set", "session.poll_interval=1s"}, strings.Fields(find(t, `signhub user list (.*)`, output))...)
	require.NoError(t, exec.Command(hubtest.Binary(t), quicken...).Run())

	hr.Open(hrURL)
	hr.SignIn(find(t, `application as (\S+)`, output), find(t, `with the password (\w+)`, output))
	hr.AwaitText("E1001")
	require.Equal(t, "sticky", hr.Eval(`getComputedStyle(document.querySelector(".topbar")).position`), "the stylesheet did not load")
	hr.Screenshot("demo-hr")
	hr.Open(hrURL + "pay/")
	hr.AwaitText("Next review")

	crm := hr.NewTab()
	crm.Open(crmURL + "?q=<b>x")
	crm.AwaitText("Nothing matches “<b>x”")
	crm.Do(chromedp.EmulateViewport(360, 640))
	crm.Open(crmURL)
	crm.AwaitText("张伟")
	require.Equal(t, "360", crm.Eval("document.documentElement.scrollWidth"))
	crm.Screenshot("demo-crm-phone")
	crm.Click("#logout")
	crm.AwaitText("You are signed out")
	crm.Close()

	hr.SignIn("olga", find(t, `olga +(\w+)`, output))
	hr.AwaitText("It needs the role “manager”")
	hr.Screenshot("demo-role")

	request, err := http.NewRequest(http.MethodGet, strings.Replace(hrURL, "hr.localhost", "127.0.0.1", 1), nil)
	require.NoError(t, err)
	byAddress, err := http.DefaultTransport.RoundTrip(request)
	require.NoError(t, err)
	defer byAddress.Body.Close()
	require.Equal(t, hrURL, byAddress.Header.Get("Location"))
}
