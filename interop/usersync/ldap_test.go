package usersync

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
)

func access(s *ldaptest.Server, base string) string {
	return fmt.Sprintf("urls = [%q]\nca_file = %q\nbind_dn = %q\nbind_password = %q\nbase_dn = %q\n", s.SecureURL, s.CAFile, s.AdminDN, ldaptest.Password, s.DN(base))
}

func ldapJob(s *ldaptest.Server, name, direction, kind string) string {
	return fmt.Sprintf("[[sync]]\nname = %q\ndirection = %q\nkind = %q\napp = 'hr'\n", name, direction, kind) + access(s, "ou=people")
}

func ldapTarget(s *ldaptest.Server, kind, key, name string) target {
	return target{
		config: ldapJob(s, "out", "push", kind) + ldapJob(s, "in", "pull", kind), stop: func() { s.Stop() }, start: s.Start,
		rename: func(account, to string) { s.Set(s.Search(ldapconn.Equal(key, account))[0].DN, name+"="+to) },
		rows: func() (all []string) {
			for _, e := range s.Search("(" + key + "=*)") {
				if !strings.Contains(strings.ToLower(e.DN), "ou=people") {
					continue
				}
				disabled := e.GetAttributeValue("employeeType") == "disabled" ||
					e.GetAttributeValue("userAccountControl") == "514"
				all = append(all, describeUser(e.GetAttributeValue(key), e.GetAttributeValue(name), disabled))
			}
			return all
		},
	}
}

func addPerson(s *ldaptest.Server, login, name string) string {
	return s.Add("uid="+login+",ou=people", "objectClass=inetOrgPerson", "cn="+name, "sn=x", "userPassword="+ldaptest.Password)
}

func TestOpenLDAP(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	to := ldapTarget(s, "ldap", "uid", "cn")
	to.add = func(account, name string) { addPerson(s, account, name) }
	bothWays(t, to, account)
	require.Len(t, s.Search("(&(uid=*)(userPassword=*))"), 2, "only the two that the test gave one")
}

func TestActiveDirectory(t *testing.T) {
	t.Parallel()
	s := ldaptest.Samba(t)
	s.Add("ou=people", "objectClass=organizationalUnit")
	to := ldapTarget(s, "ad", "sAMAccountName", "displayName")
	to.add = func(account, name string) {
		s.Add("cn="+name+",ou=people", "objectClass=user", "sAMAccountName="+account, "displayName="+name, ldaptest.ADPassword(), "userAccountControl=512")
	}
	bothWays(t, to, "o'b张") // Active Directory allows no comma or quote in an account
}

func TestAHubKilledMidPushLosesNothing(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	h := startHub(t, ldapJob(s, "out", "push", "ldap"))
	h.addStaff(numbered(2000)...)
	require.Eventually(t, func() bool { return len(s.Search("(uid=u000*)")) > 0 }, time.Minute, time.Millisecond)
	h.Kill()
	require.Less(t, len(s.Search("(uid=*)")), 2000)
	h.Restart()
	h.awaitMetric(`sync_backlog{job_name="out"} 0`)
	require.Len(t, s.Search("(uid=*)"), 2000)
	require.Equal(t, "Done: unchanged 2000.", h.sync("out"))

	h.Run("grant", "remove", "group:staff", "hr")
	require.Contains(t, h.sync("out"), "2000 of 2000 users would go")
	require.Empty(t, s.Search("(employeeType=disabled)"))
	require.Contains(t, h.sync("out", "--force"), "disable 2000")
}

func TestPulledPeopleSignInAtTheirDirectory(t *testing.T) {
	t.Parallel()
	s := ldaptest.OpenLDAP(t)
	ann, bob := addPerson(s, "ann", "Ann"), addPerson(s, "bob", "Bob")
	s.Add("cn=staff,ou=groups", "objectClass=groupOfNames", "member="+ann)
	h := startHub(t, "[[directory]]\nname = 'corp'\nkind = 'openldap'\n"+access(s, "")+ldapJob(s, "in", "pull", "ldap"))
	require.Contains(t, h.sync("in"), "Done: create 2")
	app := &sso.Client{URL: h.URL + "/soap/sso", Username: "wiki", Password: h.AddApp("wiki")}
	h.Grant("group:staff", "wiki")
	_, err := app.Login(t.Context(), &sso.LoginRequest{UserLoginName: "ann", Password: ldaptest.Password})
	require.NoError(t, err)
	s.Delete(bob)
	require.Contains(t, h.sync("in"), "Done: disable 1, unchanged 1.")
	require.Equal(t, []string{"ann=Ann", "bob=Bob!"}, h.users())
}
