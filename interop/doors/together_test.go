package doors

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/testkit/browsertest"
)

func TestOneSignInAndOneLogoutInChromium(t *testing.T) {
	t.Parallel()
	tab, h := browsertest.Start(t), startHub(t, "")
	soap := httptest.NewUnstartedServer(nil)
	soapURL := "http://" + strings.Replace(soap.Listener.Addr().String(), "127.0.0.1", "hr.test", 1)
	signhub, err := client.New(client.Config{HubURL: h.URL, AppID: "hr", Secret: h.addApp("hr", "--return-url", soapURL)})
	require.NoError(t, err)
	protect, err := signhub.Middleware(t.Context(), client.MiddlewareOptions{BaseURL: soapURL})
	require.NoError(t, err)
	soap.Config.Handler = protect(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html>soap greets<form method="post" action="/_signhub/logout"><button id="logout">Out</button></form>`)
	}))
	soap.Start()
	t.Cleanup(soap.Close)
	sp, rp, cas := h.startSAML(), h.startOIDC(), h.startCAS()

	tab.Open(soapURL)
	tab.SignIn(login, password)
	tab.AwaitText("soap greets")
	for address, text := range map[string]string{sp + "/login?post=1": "saml", rp.enter(): "oidc", cas: "cas"} {
		tab.Open(address)
		tab.AwaitText(text + " greets szhang")
	}
	statuses := []string{sp, rp.url, cas + "/status"}
	for _, address := range statuses {
		tab.Open(address)
		tab.AwaitText("signed in")
	}
	tab.Open(soapURL)
	tab.Click("#logout")
	tab.AwaitText("You are signed out")
	for _, address := range statuses {
		tab.Open(address)
		tab.Await(`document.body.innerText.includes("signed out") || location.reload()`)
	}
	tab.Open(h.URL + "/saml/sso?SAMLRequest=AAAA")
	tab.Screenshot("saml-refused")
}

func TestEveryDoorRefusesTheSameUsers(t *testing.T) {
	t.Parallel()
	const home = "http://localhost:1/"
	h := startHub(t, "default_app = 'all'")
	secret := h.addApp("all", "--return-url", home, "--radius-client", "127.0.0.1", "--saml-metadata", write(t, "sp.xml",
		`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="all"><SPSSODescriptor>
		<AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="`+home+`"/></SPSSODescriptor></EntityDescriptor>`))
	bySOAP := func(login, password string) bool {
		_, err := (&sso.Client{URL: h.URL + "/soap/sso", Username: "all", Password: secret}).Login(t.Context(), &sso.LoginRequest{UserLoginName: login, Password: password})
		return err == nil
	}
	byBrowser := func(path string) func(string) bool {
		return func(login string) bool {
			v := newVisitor(t)
			landed := v.stopAt(home)
			_, fields := v.fillIn(v.get(h.URL+path), login).form()
			return fields.Has("SAMLResponse") || landed.Query().Has("ticket") || landed.Query().Has("code")
		}
	}
	doors := map[string]func(login string) bool{
		"SOAP":   func(login string) bool { return bySOAP(login, password) },
		"portal": byBrowser("/login?system=all&return=" + home),
		"SAML":   byBrowser("/saml/start?system=all"),
		"CAS":    byBrowser("/cas/login?service=" + home),
		"OIDC":   byBrowser("/oidc/authorize?client_id=all&response_type=code&scope=openid&code_challenge_method=S256&code_challenge=" + verifier + "&redirect_uri=" + home),
		"LDAP":   func(login string) bool { return strings.HasPrefix(h.openLDAP("ldapwhoami", login, password), "dn:") },
		"RADIUS": func(login string) bool {
			return strings.HasPrefix(h.radclient(secret, login, password, signed), "Access-Accept")
		},
	}
	for _, user := range []string{"disabled", "locked", "ungranted"} {
		h.AddUser(user, user, password)
		if user != "ungranted" {
			h.Grant(user, "all")
		}
	}
	h.Run("user", "disable", "disabled")
	h.Run("policy", "set", "lockout.attempts=100", "lockout.source_attempts=100")
	// An application's wrong passwords lock only that application, so the hub's own page gets its share too.
	guesser := newVisitor(t)
	_, form := guesser.get(h.URL + "/login").form()
	for range 10 {
		require.False(t, bySOAP("locked", "wrong"))
		guesser.post(h.URL+"/login", url.Values{"login": {"locked"}, "password": {"wrong"}, "csrf": form["csrf"]})
	}
	for door, admits := range doors {
		for _, user := range []string{login, "disabled", "locked", "ungranted"} {
			assert.Equal(t, user == login, admits(user), "%s at %s", user, door)
		}
	}
	h.Run("app", "set", "all", "min_level=2")
	for door, admits := range doors {
		assert.False(t, admits(login), "under the level at %s", door)
	}
}
