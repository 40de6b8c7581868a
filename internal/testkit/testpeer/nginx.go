package testpeer

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Nginx runs nginx with the given contents of its http block, which must listen on the port.
func Nginx(t testing.TB, httpBlock string, port int) {
	t.Helper()
	nginx := Command(t, "nginx")
	dir := t.TempDir()
	config := "daemon off; master_process off; pid nginx.pid; error_log stderr;\nevents {}\nhttp {\naccess_log off;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += fmt.Sprintf("%s_temp_path %s;\n", kind, kind)
	}
	if err := os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config+httpBlock+"\n}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	Serve(t, exec.Command(nginx, "-p", dir, "-c", "nginx.conf", "-e", "stderr"), port)
}
