package dbtest

import (
	"os/exec"
	"syscall"
	"testing"

	_ "github.com/go-sql-driver/mysql" // It registers the driver.

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// MariaDB runs a server with an empty database. DB quotes names as PostgreSQL does.
func MariaDB(t testing.TB) *Server {
	t.Helper()
	s := newServer(t)
	options := []string{"--no-defaults", "--datadir=" + s.dir, "--innodb-log-file-size=8M"}
	s.run(append([]string{testpeer.Command(t, "mariadb-install-db")}, options...)...)
	s.URL = "mysql://hub@" + s.Address + "/test"
	s.stopSignal = syscall.SIGTERM
	serve := []string{testpeer.Command(t, "mariadbd")}
	serve = append(serve, options...)
	serve = append(serve, "--skip-grant-tables")
	serve = append(serve, "--bind-address=127.0.0.1", "--port="+s.port(), "--socket="+s.dir+"/socket")
	s.command = func() *exec.Cmd { return s.unprivileged(serve...) }
	s.open("mysql", "hub@tcp("+s.Address+")/test?sql_mode='ANSI'")
	s.Exec("ALTER DATABASE test CHARACTER SET utf8mb4")
	return s
}
