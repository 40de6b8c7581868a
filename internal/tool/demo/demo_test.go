package demo

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// demoProcess prepares `signhub demo` with a temporary folder of its own, which it must leave empty.
func demoProcess(t *testing.T, flags ...string) *exec.Cmd {
	binary := hubtest.Binary(t)
	scratch := t.TempDir()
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

func TestDemoWalksThroughAndPrintsCredentialsThatWork(t *testing.T) {
	const olgasPassword = `olga +(\w+) +Ольга Смирнова`
	once, err := demoProcess(t, "--once").CombinedOutput()
	require.NoError(t, err, string(once))
	require.Regexp(t, `Login +a Sign of \d+ characters for 张伟, account E1001.*\n`+
		` +Get_SSOCacheUser +valid for 张伟.*\n +Logout .*\n +Get_SSOCacheUser +not valid: LoggedOut\n`, string(once))

	demo := demoProcess(t)
	output := hubtest.StartUntil(t, demo, "Ctrl-C")
	password := hubtest.Find(t, olgasPassword, output)
	require.NotEqual(t, hubtest.Find(t, olgasPassword, string(once)), password)
	hub, err := client.New(client.Config{
		HubURL: hubtest.Find(t, `(\S+)/catalog`, output),
		AppID:  "wiki",
		Secret: hubtest.Find(t, `wiki +(\w+)`, output),
	})
	require.NoError(t, err)
	_, err = hub.Login(t.Context(), client.Credentials{LoginName: "olga", Password: password}, client.Origin{})
	require.NoError(t, err)

	suggested := strings.Fields(hubtest.Find(t, `signhub (user list .*)`, output))
	users, err := exec.Command(hubtest.Binary(t), suggested...).Output()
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

func TestDemoAvoidsATakenPort(t *testing.T) {
	address := fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	taken, err := net.Listen("tcp", address)
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1:0", orFreePort(address))
	require.NoError(t, taken.Close())
	require.Equal(t, address, orFreePort(address))
}
