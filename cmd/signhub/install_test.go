package main

import (
	"context"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func TestInstalledBinaryNeedsNoCheckout(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles a copy of the module")
	}
	checkout := filepath.Join(t.TempDir(), "checkout")
	bin := t.TempDir()
	copyCheckout(t, checkout)
	install := exec.Command("env", "CGO_ENABLED=0", "go", "install", "-trimpath", "./cmd/signhub")
	install.Dir = checkout
	install.Env = append(os.Environ(), "GOBIN="+bin)
	output, err := install.CombinedOutput()
	require.NoError(t, err, string(output))
	require.NoError(t, os.RemoveAll(checkout))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	serve := exec.CommandContext(ctx, filepath.Join(bin, "signhub"), "serve", "--data", "data", "--listen", "127.0.0.1:0")
	serve.Dir = t.TempDir()
	base := hubtest.Find(t, `(\S+)/catalog`, hubtest.StartUntil(t, serve, "app add"))

	catalog := get(t, base+"/catalog")
	require.Contains(t, catalog, "Get_SSOCacheUser")
	require.NotEmpty(t, get(t, base+hubtest.Find(t, `href="[^"]*?(/assets/[^"]+\.css[^"]*)"`, catalog)))
	for _, endpoint := range []string{base + "/soap/sso", base + "/soap/admin"} {
		require.Contains(t, get(t, endpoint+"?wsdl"), `location="`+endpoint+`"`)
	}
	require.NoError(t, serve.Process.Signal(syscall.SIGTERM))
	require.NoError(t, serve.Wait())
}

// copyCheckout leaves out hidden folders, build output and any hub's data.
func copyCheckout(t *testing.T, to string) {
	source := os.DirFS("../..")
	require.NoError(t, fs.WalkDir(source, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		hidden := path != "." && strings.HasPrefix(entry.Name(), ".")
		switch {
		case entry.IsDir() && (hidden || path == "bin" || path == "signhub-data"):
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(to, path), 0o700)
		case !entry.Type().IsRegular():
			return nil
		}
		content, err := fs.ReadFile(source, path)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(to, path), content, 0o600)
	}))
}

func get(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, url)
	return string(body)
}
