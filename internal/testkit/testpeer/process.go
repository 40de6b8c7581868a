package testpeer

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"
)

const startLimit = time.Minute

// Serve starts a server and waits until it listens on the loopback port. The server is
// ended by stop or with the test, and a test that fails shows its output.
func Serve(t testing.TB, cmd *exec.Cmd, port int) (stop func()) {
	t.Helper()
	return ServeAt(t, cmd, "127.0.0.1:"+strconv.Itoa(port))
}

// ServeAt is Serve for any loopback address.
func ServeAt(t testing.TB, cmd *exec.Cmd, address string) (stop func()) {
	t.Helper()
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	cmd.Stdout = output
	cmd.Stderr = output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		select {
		case <-exited:
		case <-time.After(5 * time.Second):
			_ = cmd.Process.Kill()
			<-exited
		}
	})
	t.Cleanup(func() {
		stop()
		_ = output.Close()
		if t.Failed() {
			said, _ := os.ReadFile(output.Name())
			t.Logf("%s said:\n%s", filepath.Base(cmd.Path), said[max(0, len(said)-4000):])
		}
	})
	for deadline := time.Now().Add(startLimit); time.Now().Before(deadline); {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
			return stop
		}
		select {
		case <-exited:
			t.Fatalf("%s ended before it listened", cmd.Path)
		case <-time.After(20 * time.Millisecond):
		}
	}
	t.Fatalf("%s did not listen within %s", cmd.Path, startLimit)
	return stop
}
