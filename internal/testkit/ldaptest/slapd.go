package ldaptest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const slapdConfig = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
moduleload ppolicy
allow bind_anon_dn
TLSCertificateFile %s
TLSCertificateKeyFile %s
sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited
database mdb
directory %s
maxsize 268435456
dbnosync
suffix %[4]s
rootdn %[5]s
rootpw %[6]s
index objectClass,uid,member,memberUid,uniqueMember,entryUUID eq
access to attrs=userPassword by anonymous auth
access to filter=(description=hidden) attrs=member by * none
access to * by users read
overlay memberof
overlay ppolicy
ppolicy_default cn=policy,%[4]s
`

// OpenLDAP runs slapd with a password policy, and a size limit of 500 that paging can pass. It has
// ou=people, ou=groups and the ordinary account cn=reader.
func OpenLDAP(t testing.TB) *Server {
	t.Helper()
	slapd := testpeer.Command(t, "slapd")
	dir := t.TempDir()
	s, pair := newServer(t, net.IPv4(127, 0, 0, 1))
	s.BaseDN = "dc=example,dc=org"
	s.AdminDN = "cn=admin,dc=example,dc=org"
	s.address = fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	s.URL = fmt.Sprint("ldap://127.0.0.1:", testpeer.FreePort(t))
	s.SecureURL = "ldaps://" + s.address
	config := filepath.Join(dir, "slapd.conf")
	text := fmt.Appendf(nil, slapdConfig, pair.CertFile, pair.KeyFile, dir, s.BaseDN, s.AdminDN, Password)
	require.NoError(t, os.WriteFile(config, text, 0o600))
	s.command = func() *exec.Cmd { return exec.Command(slapd, "-d", "0", "-f", config, "-h", s.URL+" "+s.SecureURL) }
	s.Start()
	s.Add("", "objectClass=domain")
	s.Add("ou=people", "objectClass=organizationalUnit")
	s.Add("ou=groups", "objectClass=organizationalUnit")
	s.Add("cn=policy", "objectClass=device", "objectClass=pwdPolicy",
		"pwdAttribute=userPassword", "pwdMustChange=TRUE", "pwdLockout=TRUE")
	s.Add("cn=reader", "objectClass=person", "sn=reader", "userPassword="+Password)
	return s
}
