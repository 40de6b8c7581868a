package dbtest

import (
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	_ "github.com/go-sql-driver/mysql" // the driver

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// MariaDB runs one with an empty database. DB quotes names as PostgreSQL does.
func MariaDB(t testing.TB) *Server {
	t.Helper()
	s := newServer(t)
	options := []string{"--no-defaults", "--datadir=" + s.dir, "--innodb-log-file-size=8M"}
	s.run(append([]string{testpeer.Command(t, "mariadb-install-db")}, options...)...)
	s.URL, s.stopSignal = "mysql://hub@"+s.Address+"/test", syscall.SIGTERM
	s.command = func() *exec.Cmd {
		return s.unprivileged(slices.Concat([]string{testpeer.Command(t, "mariadbd")}, options, []string{
			"--skip-grant-tables", "--bind-address=127.0.0.1", "--port=" + strings.TrimPrefix(s.Address, "127.0.0.1:"), "--socket=" + s.dir + "/socket",
		})...)
	}
	s.open("mysql", "hub@tcp("+s.Address+")/test?sql_mode='ANSI'")
	s.Exec("ALTER DATABASE test CHARACTER SET utf8mb4")
	return s
}
