package demo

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
	output := hubtest.StartUntil(t, demo, "Ctrl-C")
	defer func() {
		require.NoError(t, demo.Process.Signal(syscall.SIGTERM))
		require.NoError(t, demo.Wait())
	}()
	hrURL := hubtest.Find(t, `(http://hr\.localhost:\d+/)`, output)
	crmURL := hubtest.Find(t, `(http://crm\.localhost:\d+/)`, output)
	dataFlag := strings.Fields(hubtest.Find(t, `signhub user list (.*)`, output))
	pollOften := append([]string{"policy", "set", "session.poll_interval=1s"}, dataFlag...)
	require.NoError(t, exec.Command(hubtest.Binary(t), pollOften...).Run())

	hr.Open(hrURL)
	hr.SignIn(hubtest.Find(t, `application as (\S+)`, output), hubtest.Find(t, `with the password (\w+)`, output))
	hr.AwaitText("E1001")
	position := hr.Eval(`getComputedStyle(document.querySelector(".topbar")).position`)
	require.Equal(t, "sticky", position, "the stylesheet did not load")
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

	hr.AwaitText("Your session has ended")
	hr.Screenshot("demo-cover")
	hr.Open(hrURL + "pay/")
	hr.SignIn("olga", hubtest.Find(t, `olga +(\w+)`, output))
	hr.AwaitText("It needs the role “manager”")
	hr.Screenshot("demo-role")

	request, err := http.NewRequest(http.MethodGet, strings.Replace(hrURL, "hr.localhost", "127.0.0.1", 1), nil)
	require.NoError(t, err)
	byAddress, err := http.DefaultTransport.RoundTrip(request)
	require.NoError(t, err)
	defer byAddress.Body.Close()
	require.Equal(t, hrURL, byAddress.Header.Get("Location"))
}
