package dbtest

import (
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib" // It registers the driver.
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// postgresTool looks first in Debian's folder, which is not on the PATH.
func postgresTool(t testing.TB, name string) string {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name); found != nil {
		return testpeer.File(t, found[len(found)-1])
	}
	return testpeer.Command(t, name)
}

// Postgres runs an empty PostgreSQL. Its Stop is a crash, with no checkpoint.
func Postgres(t testing.TB) *Server {
	t.Helper()
	s := newServer(t)
	s.run(postgresTool(t, "initdb"), "--no-sync", "-A", "trust", "-U", "hub", "-E", "UTF8", "--locale=C.UTF-8", s.dir)
	s.startPostgres()
	return s
}

func (s *Server) startPostgres() {
	s.URL = "postgres://hub@" + s.Address + "/postgres"
	s.stopSignal = syscall.SIGQUIT
	s.command = func() *exec.Cmd {
		return s.unprivileged(postgresTool(s.t, "postgres"), "-D", s.dir, "-h", "127.0.0.1", "-p", s.port(), "-k", "")
	}
	s.open("pgx", s.URL)
}

// Replica starts a standby that each commit then waits for.
func (s *Server) Replica() *Server {
	s.t.Helper()
	replica := newServer(s.t)
	baseBackup := postgresTool(s.t, "pg_basebackup")
	replica.run(baseBackup, "-d", s.URL, "-D", replica.dir, "-R", "--checkpoint=fast", "--no-sync")
	replica.startPostgres()
	s.Exec("ALTER SYSTEM SET synchronous_standby_names = '*'", "SELECT pg_reload_conf()")
	inStep := func() bool { return slices.Contains(s.Column("SELECT sync_state FROM pg_stat_replication"), "sync") }
	require.Eventually(s.t, inStep, time.Minute, 20*time.Millisecond)
	return replica
}
