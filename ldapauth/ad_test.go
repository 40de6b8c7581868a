package ldapauth_test

import (
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
	"github.com/signhub/signhub/ldapauth"
)

func TestActiveDirectory(t *testing.T) {
	t.Parallel()
	s := ldaptest.Samba(t)
	addUser := func(name, login string, more ...string) string {
		return s.Add("CN="+ldap.EscapeDN(name)+",CN=Users", append(more, "objectClass=user", "sAMAccountName="+login, "userAccountControl=512", ldaptest.ADPassword())...)
	}
	zhang := addUser("张, 三", "zhangsan", "userPrincipalName=san.zhang@example.com")
	inner := s.Add("CN=inner,CN=Users", "objectClass=group", "sAMAccountName=人事", "member="+zhang)
	outer := s.Add("CN=outer,CN=Users", "objectClass=group", "sAMAccountName=outer", "member="+inner)
	s.Set(inner, "member="+zhang, "member="+outer)
	config := ldapauth.Config{
		Name: "corp", Kind: "ad", URLs: []string{s.SecureURL}, CAFile: s.CAFile, BindDN: addUser("reader", "reader"), BindPassword: right, BaseDN: s.BaseDN,
	}
	h := startHub(t, config)
	h.Grant("group:outer", "hr", "nested")
	h.Grant("group:Domain Users", "hr", "primary")

	issued := h.login("zhangsan")
	require.Equal(t, identity.Access{Login: "zhangsan", Name: "张, 三", Account: "zhangsan", Roles: []string{"nested", "primary"}}, issued.Sign.Access)
	spellings := []string{"zhangsan", `CORP\zhangsan`, "zhangsan@corp.example.test", `corp\ZHANGSAN`, "san.zhang@example.com"}
	for _, login := range spellings {
		require.Equal(t, issued.Sign.UserID, h.login(login).Sign.UserID)
	}
	for _, login := range spellings {
		h.refuses(login, "wrong", fault.InvalidCredentials, "wrong password")
	}
	h.refuses("zhangsan", right, fault.Throttled, "")
	h.Clock.Advance(5 * time.Minute)

	s.Stop()
	h.refuses("zhangsan", right, fault.Unavailable, "")
	s.Start()
	s.Set(inner, "member="+outer)
	require.Equal(t, []string{"primary"}, h.recheck(issued).Sign.Roles)
	s.Set(zhang, "sAMAccountName=szhang")
	require.Equal(t, issued.Sign.UserID, h.login("szhang").Sign.UserID)

	for login, c := range map[string]struct {
		change, logged string
		code           fault.Code
	}{
		"disabled": {"userAccountControl=514", "account is disabled", fault.InvalidCredentials},
		"expired":  {"accountExpires=130000000000000000", "account has expired", fault.InvalidCredentials},
		"change":   {"pwdLastSet=0", "must be changed", fault.PasswordExpired},
	} {
		dn := addUser(login, login)
		live := h.login(login)
		s.Set(dn, c.change)
		h.refuses(login, right, c.code, c.logged)
		h.refuses(login, "wrong", fault.InvalidCredentials, "")
		require.Equal(t, c.code == fault.PasswordExpired, h.recheck(live).Sign != nil, login)
	}

	config.URLs = []string{s.URL}
	require.Contains(t, failure(t, config, "szhang"), "bind: The server wants TLS")
	config.StartTLS = true
	startHub(t, config).login("szhang")
}
