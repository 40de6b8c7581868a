package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

// demoProcess has a temporary folder of its own, which it must leave empty.
func demoProcess(t *testing.T, flags ...string) *exec.Cmd {
	binary, scratch := hubtest.Binary(t), t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	cmd := exec.CommandContext(ctx, binary, append([]string{"demo", "--listen", "127.0.0.1:0"}, flags...)...)
	cmd.Env = append(os.Environ(), "TMPDIR="+scratch)
	t.Cleanup(func() {
		cancel()
		left, err := os.ReadDir(scratch)
		require.NoError(t, err)
		require.Empty(t, left)
	})
	return cmd
}

// startUntil starts a process and returns what it prints up to the first line that holds the text.
func startUntil(t *testing.T, cmd *exec.Cmd, text string) (output string) {
	t.Helper()
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	for lines := bufio.NewScanner(stdout); !strings.Contains(output, text); output += lines.Text() + "\n" {
		require.True(t, lines.Scan(), "the output ended early:\n%s", output)
	}
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	return output
}

func find(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	require.NotNil(t, match, "no %s in:\n%s", pattern, text)
	return match[1]
}

func TestDemo(t *testing.T) {
	const olgasPassword = `olga +(\w+) +Ольга Смирнова`
	once, err := demoProcess(t, "--once").CombinedOutput()
	require.NoError(t, err, string(once))
	require.Regexp(t, `Login +a Sign of \d+ characters for 张伟, account E1001.*\n`+
		` +Get_SSOCacheUser +valid for 张伟.*\n +Logout .*\n +Get_SSOCacheUser +not valid: LoggedOut\n`, string(once))

	demo := demoProcess(t)
	output := startUntil(t, demo, "Ctrl-C")
	password := find(t, olgasPassword, output)
	require.NotEqual(t, find(t, olgasPassword, string(once)), password)
	hub, err := client.New(client.Config{HubURL: find(t, `(\S+)/catalog`, output), AppID: "wiki", Secret: find(t, `wiki +(\w+)`, output)})
	require.NoError(t, err)
	_, err = hub.Login(t.Context(), client.Credentials{LoginName: "olga", Password: password}, client.Origin{})
	require.NoError(t, err)

	users, err := exec.Command(hubtest.Binary(t), strings.Fields(find(t, `signhub (user list .*)`, output))...).Output()
	require.NoError(t, err)
	require.Contains(t, string(users), "zhang.wei")

	require.NoError(t, demo.Process.Signal(syscall.SIGTERM))
	require.NoError(t, demo.Wait())
}

func TestDemoStopsWhenNobodyReads(t *testing.T) {
	read, write, err := os.Pipe()
	require.NoError(t, err)
	require.NoError(t, read.Close())
	defer write.Close()
	demo := demoProcess(t)
	demo.Stdout = write
	require.EqualError(t, demo.Run(), "exit status 1")
}

func TestDemoRefusesADataFolder(t *testing.T) {
	output, err := demoProcess(t, "--data", t.TempDir()).CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(output), "takes only --listen and --once")
}

func TestDemoAvoidsATakenPort(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	address := taken.Addr().String()
	require.Equal(t, "127.0.0.1:0", orFreePort(address))
	require.NoError(t, taken.Close())
	require.Equal(t, address, orFreePort(address))
}
