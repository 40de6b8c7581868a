package ldapauth_test

import (
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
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

// Samba sends a long attribute whole, and cannot age a password at once, so a script stands in for AD here.
func TestRangedAttributesAndAnExpiredPassword(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go playAD(conn)
		}
	}()
	h := startHub(t, ldapauth.Config{Name: "corp", Kind: "ad", URLs: []string{"ldap://" + listener.Addr().String()}, BaseDN: "dc=a"})
	h.Grant("group:g3", "hr", "last")
	require.Equal(t, []string{"last"}, h.login("wei").Sign.Roles)
	h.refuses("wei", "aged", fault.PasswordExpired, "")
}

func playAD(conn net.Conn) {
	defer conn.Close()
	text := func(s string) *ber.Packet {
		return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, s, "")
	}
	group := func(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
		p := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
		for _, child := range children {
			p.AppendChild(child)
		}
		return p
	}
	for request, err := ber.ReadPacket(conn); err == nil; request, err = ber.ReadPacket(conn) {
		op := request.Children[1]
		send := func(tag ber.Tag, children ...*ber.Packet) {
			_, _ = conn.Write(group(ber.ClassUniversal, ber.TagSequence, request.Children[0], group(ber.ClassApplication, tag, children...)).Bytes())
		}
		done := func(tag ber.Tag, code int, message string) {
			send(tag, ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, ""), text(""), text(message))
		}
		entry := func(dn string, pairs ...string) {
			var attributes []*ber.Packet
			for pair := range slices.Chunk(pairs, 2) {
				attributes = append(attributes, group(ber.ClassUniversal, ber.TagSequence, text(pair[0]), group(ber.ClassUniversal, ber.TagSet, text(pair[1]))))
			}
			send(ldap.ApplicationSearchResultEntry, text(dn), group(ber.ClassUniversal, ber.TagSequence, attributes...))
		}
		switch raw := op.Data.String(); {
		case op.Tag == ldap.ApplicationBindRequest && strings.HasSuffix(raw, "aged"):
			done(ldap.ApplicationBindResponse, 49, "80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data 532, v4563")
			continue
		case op.Tag == ldap.ApplicationBindRequest:
			done(ldap.ApplicationBindResponse, 0, "")
			continue
		case strings.Contains(raw, "range=1-*"):
			entry("cn=wei,dc=a", "memberOf;range=1-1", "cn=g2,dc=a")
		case strings.Contains(raw, "range=2-*"):
			entry("cn=wei,dc=a", "memberOf;range=2-*", "cn=g3,dc=a")
		case strings.Contains(raw, "objectGUID"):
			entry("cn=wei,dc=a", "objectGUID", "\x00\xff(", "sAMAccountName", "wei", "memberOf;range=0-0", "cn=g1,dc=a")
		case strings.HasPrefix(raw[2:], "cn=g"):
			entry(raw[2:12], "sAMAccountName", raw[5:7])
		}
		done(ldap.ApplicationSearchResultDone, 0, "")
	}
}
