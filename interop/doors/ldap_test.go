package doors

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const userDN = "uid=" + login + ",ou=people,dc=hub"

// openLDAP runs one of OpenLDAP's tools, and returns all that it printed.
func (h *hub) openLDAP(tool, dn, password string, args ...string) string {
	if !slices.Contains(args, "-H") {
		args = append([]string{"-H", "ldap://" + h.ldap}, args...)
	}
	cmd := exec.Command(testpeer.Command(h.t, tool), append([]string{"-x", "-D", dn, "-w", password}, args...)...)
	cmd.Env = append(os.Environ(), "LDAPTLS_CACERT="+h.caFile)
	output, _ := cmd.CombinedOutput()
	return string(output)
}

func TestLDAPWithOpenLDAPsTools(t *testing.T) {
	t.Parallel()
	h := startHub(t, "default_app = 'wiki'")
	const appDN = "cn=wiki,ou=apps,dc=hub"
	secret := h.addApp("wiki")
	h.AddUser("outsider", "Outsider", password)
	rows := "login,name,groups\n"
	for i := range 250 {
		rows += fmt.Sprintf("u%03d,User %[1]d,staff\n", i)
	}
	h.Run("user", "import", write(t, "users.csv", rows))
	h.Grant("group:staff", "wiki")
	search := func(args ...string) string {
		return h.openLDAP("ldapsearch", appDN, secret, append([]string{"-LLL", "-b", "dc=hub"}, args...)...)
	}

	entry := search("-ZZ", "(userPrincipalName=ZhangSan@hub)")
	for _, want := range []string{"dn: " + userDN, "sAMAccountName: szhang", "memberOf: cn=clerk,ou=groups,dc=hub", "mail: zs@example.org", "cn:: " + base64.StdEncoding.EncodeToString([]byte(name))} {
		require.Contains(t, entry, want)
	}
	require.NotContains(t, strings.ToLower(search("(uid=zhangsan)", "*", "+", "userPassword")), "password")
	for filter, want := range map[string]int{
		"(objectClass=inetOrgPerson)": 251, "(uid=outsider)": 0, "(uid=u0*)": 100, "(cn=*er*49)": 3, "(|(uid=u001)(sAMAccountName=szhang))": 2,
		"(&(uid=*)(!(uid<=u247)))": 3, "(memberOf=CN=Boss, OU=groups, DC=hub)": 1, "(member=" + userDN + ")": 2, "(objectClass=*)": 256,
		"(memberOf:1.2.840.113556.1.4.1941:=cn=boss,ou=groups,dc=hub)": 1, "(!(uid:1.2.3:=x))": 0,
	} {
		assert.Equal(t, want, strings.Count(search(filter, "1.1"), "dn:"), filter)
		assert.Equal(t, want, strings.Count(search("-E", "!pr=7/noprompt", filter, "1.1"), "dn:"), "paged "+filter)
	}
	require.Equal(t, 2, strings.Count(search("-s", "one"), "dn:"))
	require.Equal(t, 1, strings.Count(search("-s", "base"), "dn:"))
	require.Equal(t, 1, strings.Count(h.openLDAP("ldapsearch", userDN, password, "-LLL", "-b", "dc=hub", "(uid=*)", "1.1"), "dn:"))

	for _, c := range [][2]string{
		{h.openLDAP("ldapwhoami", userDN, password, "-H", "ldaps://"+h.ldaps), "dn:" + userDN},
		{h.openLDAP("ldapwhoami", "zhangsan@hub", password), "dn:" + userDN},
		{h.openLDAP("ldapsearch", "", "", "-b", "", "-s", "base", "+"), "namingContexts: dc=hub"},
		{h.openLDAP("ldapcompare", appDN, secret, userDN, "sAMAccountName:szhang"), "TRUE"},
		{h.openLDAP("ldapcompare", appDN, secret, userDN, "userPassword:"+password), "FALSE"},
		{h.openLDAP("ldapsearch", "", "", "-b", "dc=hub"), "Insufficient access"},
		{h.openLDAP("ldapwhoami", userDN, ""), "unwilling"},
		{h.openLDAP("ldapwhoami", userDN, "wrong"), "Invalid credentials"},
		{h.openLDAP("ldapwhoami", appDN, "wrong"), "Invalid credentials"},
		{h.openLDAP("ldapdelete", appDN, secret, userDN), "read-only"},
		{search("-z", "3"), "Size limit exceeded"},
		{search("-E", "!sss=cn"), "Critical extension is unavailable"},
		{search(strings.Repeat("(!", 20) + "(uid=x)" + strings.Repeat(")", 20)), "Administrative limit"},
		{search("(uid=" + strings.Repeat("x", 40_000) + ")"), "contact LDAP server"},
	} {
		assert.Contains(t, c[0], c[1])
	}
}

func TestLDAPWithJNDI(t *testing.T) {
	t.Parallel()
	h := startHub(t, "")
	secret := h.addApp("wiki")
	output, err := exec.Command(testpeer.Command(t, "java"), "-XX:TieredStopAtLevel=1", "testdata/Jndi.java", "ldap://"+h.ldap, secret, password).CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "cn=clerk,ou=groups,dc=hub")
	require.Contains(t, h.openLDAP("ldapwhoami", userDN, password), "bind as an application first")
}
