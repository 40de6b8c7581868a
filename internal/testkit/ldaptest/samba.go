package ldaptest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// Samba provisions the domain CORP, corp.example.test, and runs its controller's LDAP service.
// That always takes ports 389 and 636, so it needs root, and gets a loopback address of its own.
func Samba(t testing.TB) *Server {
	t.Helper()
	samba := testpeer.Command(t, "samba")
	tool := testpeer.Command(t, "samba-tool")
	if os.Geteuid() != 0 {
		testpeer.Missing(t, "root (for Samba's ports)")
	}
	dir, err := os.MkdirTemp("", "samba") // The name is short, because socket paths are made from it.
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	ip := net.ParseIP(fmt.Sprintf("127.%d.%d.1", 1+rand.IntN(250), rand.IntN(250)))
	s, pair := newServer(t, ip)
	s.BaseDN = "DC=corp,DC=example,DC=test"
	s.AdminDN = "Administrator@corp.example.test"
	s.URL = "ldap://" + ip.String()
	s.SecureURL = "ldaps://" + ip.String()
	s.address = ip.String() + ":636"

	options := []string{
		"--option=interfaces=" + ip.String() + "/8",
		"--option=bind interfaces only=yes",
		"--option=server services=ldap",
		"--option=vfs objects=dfs_samba4 acl_xattr xattr_tdb",
		"--option=tls certfile=" + pair.CertFile,
		"--option=tls keyfile=" + pair.KeyFile,
		"--option=tls cafile=" + s.CAFile,
		"--option=pid directory=" + dir,
		"--option=ncalrpc dir=" + dir + "/rpc",
		"--option=log file=" + dir + "/log",
	}
	provision := []string{
		"domain", "provision", "--targetdir=" + dir, "--realm=CORP.EXAMPLE.TEST", "--domain=CORP", "--server-role=dc",
		"--dns-backend=NONE", "--host-name=dc1", "--host-ip=127.0.0.1", "--adminpass=" + Password, "-s", os.DevNull,
	}
	output, err := exec.Command(tool, slices.Concat(provision, options)...).CombinedOutput()
	require.NoError(t, err, "%s", output)

	config := dir + "/etc/smb.conf"
	serve := []string{"--foreground", "--no-process-group", "--debug-stdout", "-M", "single", "-s", config}
	s.command = func() *exec.Cmd { return exec.Command(samba, slices.Concat(serve, options)...) }
	s.Start()
	return s
}

// ADPassword is the attribute that gives a new Active Directory user Password.
// Active Directory takes it in quotes, as little-endian UTF-16.
func ADPassword() string {
	return "unicodePwd=" + strings.Join(strings.Split(`"`+Password+`"`, ""), "\x00") + "\x00"
}
