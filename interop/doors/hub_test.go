package doors

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const login, name, password = "zhangsan", `张三 <b> & "Co"`, "correct horse battery"

type hub struct {
	*hubtest.Hub
	t                           *testing.T
	ldap, ldaps, radius, caFile string
}

func startHub(t *testing.T, moreLDAP string) *hub {
	address := func() string { return fmt.Sprint("127.0.0.1:", testpeer.FreePort(t)) }
	h := &hub{t: t, ldap: address(), ldaps: address(), radius: address()}
	h.Hub = hubtest.Start(t, "--config", write(t, "hub.toml", fmt.Sprintf(
		"[radius]\nlisten = %q\n[ldap_server]\nlisten = %q\nlisten_tls = %q\nbase_dn = 'dc=hub'\n%s", h.radius, h.ldap, h.ldaps, moreLDAP)))
	h.caFile = filepath.Join(h.Dir, "tls.pem")
	h.AddUser(login, name, password)
	h.Run("user", "set", login, "email=zs@example.org")
	return h
}

// addApp registers an application in which the user is szhang, and returns its secret.
func (h *hub) addApp(id string, flags ...string) string {
	secret := h.AddApp(id, flags...)
	h.Run("app", "set", id, "claim=email")
	h.Grant(login, id, "--account", "szhang", "--role", "clerk", "--role", "boss")
	return secret
}

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// A visitor is an HTTP client with cookies, for what needs no script.
type visitor struct {
	t *testing.T
	*http.Client
}

type page struct {
	status int
	url    *url.URL
	body   string
}

func newVisitor(t *testing.T) visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return visitor{t, &http.Client{Jar: jar, Timeout: time.Minute}}
}

func (v visitor) read(response *http.Response, err error) page {
	require.NoError(v.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	return page{response.StatusCode, response.Request.URL, string(body)}
}

func (v visitor) get(address string) page { return v.read(v.Get(address)) }

func (v visitor) post(address string, form url.Values) page { return v.read(v.PostForm(address, form)) }

var hiddenField = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)

func (p page) form() (action string, fields url.Values) {
	fields = url.Values{}
	for _, field := range hiddenField.FindAllStringSubmatch(p.body, -1) {
		fields.Set(field[1], html.UnescapeString(field[2]))
	}
	if found := regexp.MustCompile(`action="([^"]*)"`).FindStringSubmatch(p.body); found != nil {
		action = html.UnescapeString(found[1])
	}
	return action, fields
}

func (p page) asksForPassword() bool { return strings.Contains(p.body, `name="password"`) }

// relay sends the forms that SAML's POST binding sends by script.
func (v visitor) relay(p page) page {
	if action, fields := p.form(); fields.Has("SAMLRequest") || fields.Has("SAMLResponse") {
		return v.relay(v.post(action, fields))
	}
	return p
}

func (v visitor) open(address string) page { return v.relay(v.get(address)) }

func (v visitor) fillIn(form page, login string) page {
	require.True(v.t, form.asksForPassword(), form.body)
	_, fields := form.form()
	return v.post(form.url.String(), url.Values{"login": {login}, "password": {password}, "csrf": fields["csrf"]})
}

func (v visitor) signIn(address string) page { return v.relay(v.fillIn(v.open(address), login)) }

func (v visitor) await(address, text string) {
	v.t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(v.get(address).body, text); time.Sleep(50 * time.Millisecond) {
		require.True(v.t, time.Now().Before(deadline), "%s never said %q", address, text)
	}
}
