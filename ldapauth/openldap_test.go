package ldapauth_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
	"github.com/signhub/signhub/ldapauth"
)

const right = ldaptest.Password

func TestOpenLDAPGroupsGiveRolesUntilTheyAreLeft(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	zhang := addPerson(s, "张, 三 (HR)*", "zhangsan", "mail=zhang@example.org", "mobile=none")
	crowd := []string{"member=" + zhang}
	for i := range 2499 {
		crowd = append(crowd, "member="+s.DN(fmt.Sprintf("cn=u%d,ou=people", i)))
	}
	addGroup(s, "crowd", crowd...)
	for i := range 600 {
		s.Add(fmt.Sprintf("cn=posix%d,ou=groups", i), "objectClass=posixGroup", "gidNumber=1", "memberUid=zhangsan")
	}
	inner := addGroup(s, "人事, 一组", "member="+zhang, "member="+s.DN("cn=outer,ou=groups"))
	addGroup(s, "outer", "member="+inner)
	addGroup(s, "hidden", "description=hidden", "member="+zhang)
	addGroup(s, "others", "member="+s.AdminDN)

	h := startHub(t, openLDAP(s))
	for _, group := range []string{"crowd", "posix0", "posix599", "outer", "hidden", "others"} {
		h.Grant("group:"+group, "hr", group)
	}
	issued := h.login("ZhangSan ")
	require.Equal(t, identity.Access{
		Login: "zhangsan", Name: "张, 三 (HR)*", Account: "zhangsan", Roles: []string{"crowd", "hidden", "outer", "posix0", "posix599"},
	}, issued.Sign.Access)
	user, err := h.Identity.User(actor.Local(), "zhangsan")
	require.NoError(t, err)
	require.Len(t, user.Groups, 604)
	require.Empty(t, user.Password.Hash+user.Phone)
	_, err = h.Identity.UpdateUser(actor.Local(), "zhangsan", coretest.Settings("group=others"))
	require.ErrorContains(t, err, "kept by corp")

	s.Set(inner, "member="+s.AdminDN)
	require.NotContains(t, h.recheck(issued).Sign.Roles, "outer")
	s.Set(zhang, "pwdAccountLockedTime=000001010000Z")
	require.Equal(t, session.Revoked, h.recheck(issued).Reason)
	h.refuses("zhangsan", right, fault.InvalidCredentials, "zhangsan")
	s.Set(zhang, "pwdAccountLockedTime=")
	issued = h.login("zhangsan")
	s.Delete(zhang)
	require.Equal(t, session.Revoked, h.recheck(issued).Reason)
}

func TestOpenLDAPNamesAndPasswords(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	h := startHub(t, openLDAP(s))
	dn := addPerson(s, "First", "wei")
	first := h.login("wei").Sign.UserID
	for _, login := range []string{"*", "we*", "wei)(uid=*", "wei\x00", "\xff", "", `OTHER\wei`, "wei@other.org"} {
		h.refuses(login, right, fault.InvalidCredentials, "no such user")
	}
	h.refuses("wei", "", fault.InvalidCredentials, "the password is empty") // this slapd would say yes
	h.refuses("wei", "\x00", fault.InvalidCredentials, "NUL")

	s.Set(dn, "uid=wei.zhang")
	addPerson(s, "Second", "wei")
	require.NotEqual(t, first, h.login("wei").Sign.UserID)
	require.Equal(t, first, h.login("wei.zhang").Sign.UserID)
	addPerson(s, "Third", "wei")
	h.refuses("wei", right, fault.InvalidCredentials, "2 entries match")

	s.Set(dn, "pwdReset=TRUE")
	h.refuses("wei.zhang", right, fault.PasswordExpired, "must be changed")
	h.refuses("wei.zhang", "wrong", fault.InvalidCredentials, "Invalid Credentials")

	addPerson(s, "New", "new")
	login, err := h.Directories.Adopt(t.Context(), actor.Local(), `example\NEW`)
	require.NoError(t, err)
	h.Grant(login, "hr", "early")
	require.Equal(t, []string{"early"}, h.login("new").Sign.Roles)
	h.SetUser("new", "disabled=true")
	h.refuses("new", right, fault.InvalidCredentials, "disabled")
}

func TestNoSourceTakesAnothersName(t *testing.T) {
	t.Parallel()
	one, two := ldaptest.OpenLDAP(t), ldaptest.OpenLDAP(t)
	second := openLDAP(two)
	second.Name, second.Domains = "lab", []string{"lab"}
	h := startHub(t, openLDAP(one), second)
	h.AddUser("admin", "Local")
	addPerson(one, "Impostor", "admin")
	h.refuses("admin", right, fault.InvalidCredentials, "wrong name or password")
	h.refuses(`example\admin`, right, fault.InvalidCredentials, "user from local")

	addPerson(two, "Lab Wei", "wei")
	addPerson(two, "Lab Li", "li")
	addPerson(one, "Corp Li", "li")
	require.Equal(t, "Corp Li", h.login("li").Sign.Name)
	h.refuses(`lab\li`, right, fault.InvalidCredentials, "name_suffix")
	held := h.login("wei")
	addPerson(one, "Corp Wei", "wei")
	require.Equal(t, held.Sign.UserID, h.login("wei").Sign.UserID)

	second.NameSuffix = "@lab"
	require.Equal(t, "li@lab", startHub(t, openLDAP(one), second).login(`lab\li`).Sign.Account)

	h.UserDirectories = h.UserDirectories[:1]
	h.Crash()
	require.Equal(t, session.Revoked, h.recheck(held).Reason, "its directory has left the configuration")
}

func TestAnOutageIsNotAWrongPassword(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	addPerson(s, "Wei", "wei")
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	config := openLDAP(s)
	config.URLs, config.StartTLS, config.CAFile, config.Timeout = []string{"ldap://" + silent.Addr().String(), s.URL}, true, s.CAFile, "1s"
	h := startHub(t, config)
	h.AddUser("admin", "Local")
	issued := h.login("wei")
	require.NoError(t, silent.Close())

	s.Stop()
	s.Start()
	h.login("wei")
	s.Stop()
	for range 12 {
		h.refuses("wei", "wrong", fault.Unavailable, "")
	}
	require.NotNil(t, h.recheck(issued).Sign)
	h.Login("admin", "hr", origin.Origin{})
	health, err := h.Directories.Health(actor.Local())
	require.NoError(t, err)
	require.Contains(t, health[0].Problem, "connection refused")
	s.Start()
	h.login("wei")

	config.BindPassword = "stale"
	startHub(t, config).refuses("wei", right, fault.Unavailable, "binding as bind_dn")
}

func TestReferralsAreFollowedOnlyWhenListed(t *testing.T) {
	t.Parallel()
	home, branch := ldaptest.OpenLDAP(t), ldaptest.OpenLDAP(t)
	addPerson(branch, "Wei", "wei")
	home.Add("ou=branch", "objectClass=referral", "objectClass=extensibleObject", "ref="+branch.URL+"/"+branch.DN("ou=people"))
	config := openLDAP(home)
	startHub(t, config).refuses("wei", right, fault.InvalidCredentials, "no such user")
	config.FollowReferrals, config.CAFile = []string{branch.SecureURL}, branch.CAFile
	startHub(t, config).login("wei")
}

func TestDiagnosisStopsAtTheFaultAndTheCommandShowsIt(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	addGroup(s, "staff", "member="+addPerson(s, "Wei", "wei"))
	for want, change := range map[string]func(*ldapauth.Config){
		"connect: Check the host":      func(c *ldapauth.Config) { c.URLs = []string{fmt.Sprint("ldap://127.0.0.1:", testpeer.FreePort(t))} },
		"TLS: Set ca_file":             func(c *ldapauth.Config) { c.URLs = []string{s.SecureURL} },
		"bind: Check bind_dn":          func(c *ldapauth.Config) { c.BindPassword = "wrong" },
		"search: Check base_dn":        func(c *ldapauth.Config) { c.BaseDN = s.DN("ou=nowhere") },
		"search: Exactly one":          func(c *ldapauth.Config) { c.LoginAttribute = "mail" },
		"attributes: Set id_attribute": func(c *ldapauth.Config) { c.IDAttribute = "objectGUID" },
		"groups: Check group_base_dn":  func(c *ldapauth.Config) { c.GroupBaseDN = s.DN("ou=nowhere") },
	} {
		config := openLDAP(s)
		change(&config)
		assert.Contains(t, failure(t, config, "wei"), want)
	}

	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "secret"), []byte("\uFEFF"+right+"\r\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "hub.toml"), fmt.Appendf(nil,
		"[[directory]]\nname = 'corp'\nkind = 'openldap'\nurls = [%q]\nca_file = %q\nbind_dn = %q\nbind_password_file = 'secret'\nbase_dn = %q",
		s.SecureURL, s.CAFile, s.DN("cn=reader"), s.BaseDN), 0o600))
	process := hubtest.Start(t, "--config", filepath.Join(dir, "hub.toml"))
	require.Regexp(t, `(?s)connect +ok.*TLS +ok +TLS 1.*bind +ok.*search +ok.*attributes +ok.*groups +ok +staff`, process.Run("directory", "test", "corp", "wei"))
	_, err := process.Try("", "directory", "test", "corp", "nobody")
	require.ErrorContains(t, err, "the step search failed: 0 entries")
	app, err := client.New(client.Config{HubURL: process.URL, AppID: "hr", Secret: process.AddApp("hr")})
	require.NoError(t, err)
	process.Grant("wei", "hr", "--account", "E1")
	session, err := app.Login(t.Context(), client.Credentials{LoginName: "wei", Password: right}, client.Origin{})
	require.NoError(t, err)
	require.Equal(t, "E1", session.User.Account)
	require.Contains(t, process.Run("directory", "list"), "working")
}

func TestBadConfigurationIsRefusedByName(t *testing.T) {
	for want, change := range map[string]func(*ldapauth.Config){
		"plain text":       func(c *ldapauth.Config) { c.URLs = []string{"ldap://dc.example.test"} },
		"follow_referrals": func(c *ldapauth.Config) { c.FollowReferrals = []string{"ldap://dc.example.test"} },
		"go together":      func(c *ldapauth.Config) { c.BindDN = "cn=reader" },
		"kind must":        func(c *ldapauth.Config) { c.Kind = "novell" },
		"name must":        func(c *ldapauth.Config) { c.Name = "Local" },
		"base_dn must":     func(c *ldapauth.Config) { c.BaseDN = "" },
		"user_filter":      func(c *ldapauth.Config) { c.UserFilter = "objectClass=person" },
		"login_attribute":  func(c *ldapauth.Config) { c.LoginAttribute = "uid=*)(x" },
		"timeout":          func(c *ldapauth.Config) { c.Timeout = "5" },
	} {
		config := ldapauth.Config{Name: "corp", Kind: "ad", URLs: []string{"ldap://127.0.0.1"}, BaseDN: "dc=a"}
		change(&config)
		_, _, err := ldapauth.Open(config)
		assert.ErrorContains(t, err, want)
	}
}
