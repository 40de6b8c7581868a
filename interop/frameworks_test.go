package interop

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

const webSources = "testdata/web/"

func TestASPNETCoreSignsInAsTheManualSays(t *testing.T) {
	t.Parallel()
	site := compileDotnet(t, "Microsoft.AspNetCore.App", webSources+"AspNetCore.cs")
	hub := startHub(t)
	port := testpeer.FreePort(t)
	// It keeps its cookie's keys in the home folder.
	site = site.withEnv("HOME="+t.TempDir(), "Signhub__Url="+hub.URL, "Signhub__AppId="+appID, "Signhub__Secret="+hub.secret)
	checkSiteSignsIn(t, hub, site.with(fmt.Sprint("--urls=http://127.0.0.1:", port)), port)
}

func TestSpringSecuritySignsInAsTheManualSays(t *testing.T) {
	t.Parallel()
	const client = "--spring.security.oauth2.client."
	site := java(t, compileJava(t, mavenClassPath(t, "spring-oidc"), webSources+"SpringOidc.java"), "sample.SpringOidc")
	hub := startHub(t)
	port := testpeer.FreePort(t)
	checkSiteSignsIn(t, hub, site.with(
		"--server.tomcat.basedir="+t.TempDir(), "--server.address=127.0.0.1", fmt.Sprint("--server.port=", port),
		client+"provider.signhub.issuer-uri="+hub.URL,
		client+"registration.signhub.client-id="+appID,
		client+"registration.signhub.client-secret="+hub.secret,
		client+"registration.signhub.scope=openid",
	), port)
}

// checkSiteSignsIn runs a site whose one page says the user's account and roles.
func checkSiteSignsIn(t *testing.T, hub fixture, site program, port int) {
	t.Helper()
	home := fmt.Sprintf("http://127.0.0.1:%d/", port)
	hub.Run("app", "set", appID, "return_url="+home)
	server := exec.Command(site.argv[0], site.argv[1:]...)
	server.Env = append(os.Environ(), site.env...)
	testpeer.Serve(t, server, port)

	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	browser := &http.Client{Jar: jar}
	opened, err := browser.Get(home)
	require.NoError(t, err)
	defer opened.Body.Close()
	signInURL := opened.Request.URL.String()
	require.True(t, strings.HasPrefix(signInURL, hub.URL+"/login"), signInURL)
	form, err := io.ReadAll(opened.Body)
	require.NoError(t, err)

	token := webtest.Reply{Body: string(form)}.CSRF("/login")
	sent, err := browser.PostForm(signInURL, url.Values{"login": {chinese.login}, "password": {chinese.password}, "csrf": {token}})
	require.NoError(t, err)
	defer sent.Body.Close()
	page, err := io.ReadAll(sent.Body)
	require.NoError(t, err)
	assert.Equal(t, chinese.account+" "+strings.Join(chinese.roles, "|"), string(page))
}
