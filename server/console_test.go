package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

// submit fills in a console form, opening it first if it is folded. A value of "" ticks or unticks.
func submit(tab *browsertest.Tab, form string, pairs ...string) {
	if tab.Eval(fmt.Sprintf(`document.getElementById(%q).closest("details")?.open`, form)) == "false" {
		tab.Click("#open-" + form)
	}
	for pair := range slices.Chunk(pairs, 2) {
		field := fmt.Sprintf(`#%s [name=%q]`, form, pair[0])
		if pair[1] == "" {
			tab.Click(field)
		} else {
			tab.Type(field, pair[1])
		}
	}
	tab.Click("#" + form + " button")
}

func TestFromAnEmptyHubToAMappedUserByTheConsoleAlone(t *testing.T) {
	t.Parallel()
	tab, hub := browsertest.Start(t), hubtest.Start(t, "--config", testOptions(t,
		"[[sync]]\nname = 'out'\ndirection = 'push'\napp = 'hr'\nkind = 'ldap'\nurls = ['ldap://127.0.0.1:"+strconv.Itoa(testpeer.FreePort(t))+"']\nbase_dn = 'dc=x'").ConfigFile)
	link := regexp.MustCompile(`http\S+/setup\S+`)
	require.Eventually(t, func() bool { return link.MatchString(hub.Log()) }, time.Minute, 10*time.Millisecond)
	tab.Open(link.FindString(hub.Log()))
	tab.Screenshot("console-setup")
	submit(tab, "setup", "login", "root", "name", "Root", "password", secret, "again", secret)
	tab.SignIn("root", secret)
	tab.AwaitText("Live sessions")
	require.Contains(t, get(t, link.FindString(hub.Log())), "has been used")

	site := httptest.NewUnstartedServer(nil)
	defer site.Close()
	base := strings.Replace("http://"+site.Listener.Addr().String(), "127.0.0.1", "hr.test", 1)
	tab.Click(`.sidenav [href="/console/apps"]`)
	submit(tab, "add", "id", "hr", "name", "Human resources", "return_url", base+"/")
	tab.Screenshot("console-apps")
	app, err := client.New(client.Config{HubURL: hub.URL, AppID: "hr", Secret: tab.Eval(`document.querySelector("pre").textContent`)})
	require.NoError(t, err)
	protect, err := app.Middleware(t.Context(), client.MiddlewareOptions{BaseURL: base})
	require.NoError(t, err)
	site.Config.Handler = protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := client.UserFrom(r.Context())
		fmt.Fprintln(w, "account", user.Account, user.Roles, user.Claims)
	}))
	site.Start()

	tab.Click(`.sidenav [href="/console/users"]`)
	submit(tab, "add", "login", "zhangsan", "name", "张三 <b>", "password", "short")
	tab.AwaitText("The password is shorter")
	submit(tab, "add", "password", secret, "group", "人事")
	submit(tab, "profile", "attributes", "room=12")
	tab.AwaitText("张三 <b>")
	tab.Open(hub.URL + "/console/apps/edit?id=hr")
	submit(tab, "grant", "subject", "zhangsan", "account", "szhang", "roles", "clerk, boss")
	submit(tab, "settings", "claim", "room", "mapping", "account")

	file := filepath.Join(t.TempDir(), "people.csv")
	require.NoError(t, os.WriteFile(file, []byte("login;name;email\nolga;Ольга Смирнова;olga@example.org\nlisi;李四;\n"), 0o600))
	tab.Open(hub.URL + "/console/import")
	tab.Upload(`[name="file"]`, file)
	submit(tab, "import")
	tab.AwaitText("A dry run")
	tab.Upload(`[name="file"]`, file)
	submit(tab, "import", "dry_run", "")
	tab.AwaitText("Imported: 2 added")
	tab.Screenshot("console-import")

	tab.Open(hub.URL + "/console/devices")
	submit(tab, "create", "apps", "hr")
	tab.AwaitText("shown only once")

	tab.Open(hub.URL + "/console/storage")
	submit(tab, "add", "name", "files", "endpoint", "https://s3.example.org", "bucket", "files", "access_key", "k", "secret_key", "s", "read", "hr")
	require.Contains(t, hub.Run("bucket", "list"), "users/{user_id}/")
	tab.Open(hub.URL + "/console/sync")
	submit(tab, "run")
	tab.AwaitText("The sync job out stopped")

	person := browsertest.Start(t)
	person.Open(base)
	person.SignIn("zhangsan", secret)
	person.AwaitText("Choose a new password")
	person.Screenshot("portal-new-password")
	person.Type("#password", secret)
	person.Type("#new_password", "another long phrase")
	person.Type("#again", "another long phrase\r")
	person.AwaitText("account szhang [boss clerk] map[room:[12]]")
	person.Open(hub.URL + "/account")
	person.Screenshot("portal-account")
	person.Open(hub.URL + "/console")
	person.AwaitText("No access")

	for _, path := range []string{"", "/users", "/users/edit?login=zhangsan", "/groups", "/apps/edit?id=hr", "/apps/connect?id=hr", "/devices", "/sessions", "/directories", "/sync", "/storage", "/policy", "/keys", "/audit"} {
		tab.Open(hub.URL + "/console" + path)
		require.Equal(t, "0", tab.Eval(`document.querySelectorAll(".alert.danger").length`), path)
		tab.Screenshot("console" + regexp.MustCompile(`\W`).ReplaceAllString(path, "-"))
	}
	submit(tab, "verify")
	tab.AwaitText("are whole")
	require.Contains(t, hub.Run("audit", "verify"), "are whole")
	require.Contains(t, hub.Run("audit", "search", "szhang", "--event", "grant"), "root")
	require.Contains(t, hub.Run("audit", "export", "--format", "csv"), "user.recover")
	require.Contains(t, hub.Run("user", "import", file), "2 unchanged")
	require.Contains(t, hub.Run("user", "groups"), "人事")
}

// consoleHub has a browser that reaches the hub's doors without a listener.
type consoleHub struct {
	*testHub
	browser *webtest.Browser
}

func startConsole(t *testing.T) consoleHub {
	hub := startHub(t, testOptions(t, ""))
	routes, err := hub.routes()
	require.NoError(t, err)
	return consoleHub{hub, webtest.New(routes)}
}

func (h consoleHub) setupLink() string {
	link, err := h.SetupURL()
	require.NoError(h.t, err)
	return link
}

func (h consoleHub) setUp(link string) int {
	return h.browser.Post(link, "do", "setup", "login", "x", "name", "x", "password", secret, "again", secret).Status
}

func (h consoleHub) addRoot() {
	_, err := h.admin.RecoverAdministrator(h.t.Context(), &admin.RecoverAdministratorRequest{Login: "root", Password: secret})
	require.NoError(h.t, err)
}

// signInAsRoot returns the token for the console's forms.
func (h consoleHub) signInAsRoot() string {
	h.addRoot()
	h.browser.SignIn("/login", "root", secret)
	return h.browser.Get("/console/keys").Find(`(?s)id="rotate".*?name="csrf" value="([^"]+)"`)
}

func (h consoleHub) requireAddUserForbidden(csrf string) {
	reply := h.browser.Post("/console/users", "csrf", csrf, "do", "add", "login", "new", "name", "New")
	require.Equal(h.t, http.StatusForbidden, reply.Status)
	require.Equal(h.t, "NotFound", faultCode(h.admin.GetUser(h.t.Context(), &admin.GetUserRequest{Login: "new"})))
}

func TestANewSetupLinkVoidsTheEarlierOne(t *testing.T) {
	hub := startConsole(t)
	earlier := hub.setupLink()
	hub.setupLink()
	require.Equal(t, http.StatusNotFound, hub.setUp(earlier))
}

func TestASetupLinkLastsADay(t *testing.T) {
	hub := startConsole(t)
	link := hub.setupLink()
	hub.clock.Advance(24 * time.Hour)
	require.Equal(t, http.StatusNotFound, hub.setUp(link))
}

func TestASetupLinkIsVoidOnceThereIsAnAdministrator(t *testing.T) {
	hub := startConsole(t)
	link := hub.setupLink()
	hub.addRoot()
	require.Equal(t, http.StatusNotFound, hub.setUp(link))
}

func TestTheConsoleSendsAStrangerToSignIn(t *testing.T) {
	reply := startConsole(t).browser.Get("/console/users")
	require.Equal(t, "/login?next=%2Fconsole%2Fusers", reply.Header.Get("Location"))
}

func TestTheConsoleRefusesAWrongFormToken(t *testing.T) {
	hub := startConsole(t)
	hub.signInAsRoot()
	hub.requireAddUserForbidden("forged")
}

func TestAnAdministratorWhoBecomesAnAuditorCanOnlyRead(t *testing.T) {
	hub := startConsole(t)
	token := hub.signInAsRoot()
	_, err := hub.admin.SetAdminRoles(t.Context(), &admin.SetAdminRolesRequest{Login: "root", Role: []string{"auditor"}})
	require.NoError(t, err)
	hub.requireAddUserForbidden(token)
	b := hub.browser
	require.Equal(t, http.StatusForbidden, b.Post("/console/sessions", "csrf", token, "do", "end", "arg", "x").Status)
	require.NotContains(t, b.Get("/console/policy").Body, ">Save<")
	require.Contains(t, b.Get("/console/audit/export?format=jsonl").Body, "user.roles")
}
