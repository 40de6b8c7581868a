package interop

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
)

const appID = "crm"

type user struct {
	label, login, name, password, account string
	roles                                 []string // sorted
}

// 𠮷 lies outside the Basic Multilingual Plane, so UTF-16 stacks hold it as two units.
// One user has a single role because some stacks unwrap a list of one.
var (
	chinese = user{
		label: "Chinese", login: "𠮷祥用户", name: `测试𠮷 <研发 & "运维"> ]]>`,
		password: `密码𠮷<&>"'口令-2468`, account: "账户𠮷", roles: []string{"审计", "管理员"},
	}
	russian = user{
		label: "Russian", login: "пользователь", name: `Тестовый Ёж <b>&amp;</b> 'отдел'`,
		password: "пароль &lt; 13579", account: `ОТДЕЛ\учёт`, roles: []string{"R&D<чтение>"},
	}
	users = []user{chinese, russian}
)

// fixture is a running hub with one application, granted to every test user.
type fixture struct {
	*hubtest.Hub
	secret string
}

func startHub(t *testing.T) fixture {
	t.Helper()
	return populate(hubtest.Start(t))
}

func populate(hub *hubtest.Hub) fixture {
	secret := hub.AddApp(appID)
	for _, u := range users {
		hub.AddUser(u.login, u.name, u.password)
		flags := []string{"--account", u.account}
		for _, role := range u.roles {
			flags = append(flags, "--role", role)
		}
		hub.Grant(u.login, appID, flags...)
	}
	return fixture{hub, secret}
}

// importUsers adds user0, user1 and so on, with no password and no grant.
func (hub fixture) importUsers(t *testing.T, count int) {
	t.Helper()
	people := "login\n"
	for i := range count {
		people += fmt.Sprintf("user%d\n", i)
	}
	file := filepath.Join(t.TempDir(), "people.csv")
	require.NoError(t, os.WriteFile(file, []byte(people), 0o600))
	hub.Run("user", "import", file)
}

func credentials(secret, password string) []string {
	return []string{"SIGNHUB_APP_SECRET=" + secret, "SIGNHUB_PASSWORD=" + password}
}

func download(t *testing.T, url string) []byte {
	t.Helper()
	return downloadWith(t, http.DefaultClient, url)
}

func downloadWith(t *testing.T, client *http.Client, url string) []byte {
	t.Helper()
	response, err := client.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, "GET %s: %s", url, body)
	return body
}

type soapVersion struct {
	number, wsdlQuery, envelope string
}

var (
	soap11       = soapVersion{"1.1", "?wsdl", "http://schemas.xmlsoap.org/soap/envelope/"}
	soap12       = soapVersion{"1.2", "?wsdl=soap12", "http://www.w3.org/2003/05/soap-envelope"}
	bothVersions = []soapVersion{soap11, soap12}
)
