package ldaptest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// Samba provisions the domain CORP, corp.example.test, and runs its controller's LDAP service.
// That always takes ports 389 and 636, so it needs root, and gets a loopback address of its own.
func Samba(t testing.TB) *Server {
	t.Helper()
	samba, tool := testpeer.Command(t, "samba"), testpeer.Command(t, "samba-tool")
	if os.Geteuid() != 0 {
		testpeer.Missing(t, "root (for Samba's ports)")
	}
	dir, err := os.MkdirTemp("", "samba") // short, for its socket paths
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	ip := net.ParseIP(fmt.Sprintf("127.%d.%d.1", 1+rand.IntN(250), rand.IntN(250)))
	s, pair := newServer(t, ip)
	s.BaseDN, s.AdminDN = "DC=corp,DC=example,DC=test", "Administrator@corp.example.test"
	s.URL, s.SecureURL, s.address = "ldap://"+ip.String(), "ldaps://"+ip.String(), ip.String()+":636"
	options := []string{"-s", os.DevNull}
	for _, option := range []string{
		"interfaces=" + ip.String() + "/8", "bind interfaces only=yes", "server services=ldap", "vfs objects=dfs_samba4 acl_xattr xattr_tdb",
		"tls certfile=" + pair.CertFile, "tls keyfile=" + pair.KeyFile, "tls cafile=" + s.CAFile, "pid directory=" + dir, "ncalrpc dir=" + dir + "/rpc", "log file=" + dir + "/log",
	} {
		options = append(options, "--option="+option)
	}
	output, err := exec.Command(tool, append([]string{
		"domain", "provision", "--targetdir=" + dir, "--realm=CORP.EXAMPLE.TEST", "--domain=CORP", "--server-role=dc",
		"--dns-backend=NONE", "--host-name=dc1", "--host-ip=127.0.0.1", "--adminpass=" + Password,
	}, options...)...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	options[1] = dir + "/etc/smb.conf"
	s.command = func() *exec.Cmd {
		return exec.Command(samba, append([]string{"--foreground", "--no-process-group", "--debug-stdout", "-M", "single"}, options...)...)
	}
	s.Start()
	return s
}

// ADPassword is the attribute that gives a new Active Directory user Password.
func ADPassword() string {
	return "unicodePwd=" + strings.Join(strings.Split(`"`+Password+`"`, ""), "\x00") + "\x00"
}
