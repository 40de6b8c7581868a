// Package dbtest runs real database servers on loopback for a test or the benchmark.
package dbtest

import (
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// A Server is a running database. Its methods end the test on an error.
type Server struct {
	// URL is as the hub's configuration takes it, and Address is its host and port.
	URL, Address string
	// Stop ends the server, and Start brings it back with its data.
	Stop func()
	DB   *sql.DB

	t       testing.TB
	dir     string
	command func() *exec.Cmd
	// stopSignal ends it without waiting for its clients.
	stopSignal os.Signal
}

func newServer(t testing.TB) *Server {
	dir, err := os.MkdirTemp("", "db") // Unlike t.TempDir, this can be reached by another user.
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	require.NoError(t, os.Chmod(dir, 0o777))
	return &Server{t: t, dir: filepath.Join(dir, "data"), Address: fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))}
}

// unprivileged prepares a command that runs as nobody if this is root, since the servers refuse root.
func (s *Server) unprivileged(args ...string) *exec.Cmd {
	if os.Geteuid() == 0 {
		asNobody := []string{testpeer.Command(s.t, "setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"}
		args = append(asNobody, args...)
	}
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = filepath.Dir(s.dir)
	return cmd
}

func (s *Server) port() string { return strings.TrimPrefix(s.Address, "127.0.0.1:") }

func (s *Server) run(args ...string) {
	output, err := s.unprivileged(args...).CombinedOutput()
	require.NoError(s.t, err, "%s", output)
}

func (s *Server) open(driver, source string) {
	db, err := sql.Open(driver, source)
	require.NoError(s.t, err)
	db.SetMaxIdleConns(0)
	s.DB = db
	s.t.Cleanup(func() { _ = db.Close() })
	s.Start()
}

// Start starts the server, and waits until it answers.
func (s *Server) Start() {
	s.t.Helper()
	cmd := s.command()
	stop := testpeer.ServeAt(s.t, cmd, s.Address)
	s.Stop = func() {
		_ = cmd.Process.Signal(s.stopSignal) // It may have ended already.
		stop()
	}
	s.t.Cleanup(s.Stop)
	require.Eventually(s.t, func() bool { return s.DB.Ping() == nil }, time.Minute, 20*time.Millisecond)
}

// Exec runs statements.
func (s *Server) Exec(statements ...string) {
	s.t.Helper()
	for _, statement := range statements {
		_, err := s.DB.Exec(statement)
		require.NoError(s.t, err)
	}
}

// Column returns the first column of a query's rows.
func (s *Server) Column(query string) (values []string) {
	s.t.Helper()
	rows, err := s.DB.Query(query)
	require.NoError(s.t, err)
	defer rows.Close()
	for rows.Next() {
		var value string
		require.NoError(s.t, rows.Scan(&value))
		values = append(values, value)
	}
	require.NoError(s.t, rows.Err())
	return values
}
