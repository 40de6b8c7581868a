package agents

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func TestSingleSignOnAndLogoutInChromium(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t)
	hub.Run("policy", "set", "session.poll_interval=1s")
	hub.AddUser("zhangsan", "张三 <b>&", password)
	var bases []string
	for _, stack := range stacks {
		port := testpeer.FreePort(t)
		base := fmt.Sprintf("http://%s.test:%d", stack.name, port)
		secret := hub.AddApp(stack.name, "--return-url", base+"/")
		hub.Grant("zhangsan", stack.name, "--account", "zhang@"+stack.name)
		stack.serve(t, deployment{port, secret, map[string]settings{"/": {"hub": hub.URL, "system": stack.name, "baseUrl": base}}})
		bases = append(bases, base)
	}

	first := browsertest.Start(t)
	for from, to := range []int{1, 0} {
		first.Open(bases[from] + "/page.aspx?x=1")
		first.SignIn("zhangsan", password)
		first.AwaitText("account=zhang@" + stacks[from].name)
		require.Equal(t, bases[from]+"/page.aspx?x=1", first.URL())

		second := first.NewTab()
		second.Open(bases[to] + "/page.aspx")
		second.AwaitText("account=zhang@" + stacks[to].name)
		second.AwaitText("name=张三 <b>&")

		leaver := first.NewTab()
		leaver.Open(bases[from] + "/page.aspx")
		leaver.Click("button")
		leaver.AwaitText("You are signed out")
		second.Await(isCovered)
		first.Await(isCovered)
		second.Close()
		first.Close()
		first = leaver
	}

	// A page that learns of the end of its session must not cut a slow logout short.
	for i, base := range bases {
		first.Open(base + "/page.aspx")
		first.SignIn("zhangsan", password)
		first.AwaitText("account=zhang@" + stacks[i].name)
		first.LeaveSlowly(func() { hub.Run("user", "disable", "zhangsan") })
		hub.Run("user", "enable", "zhangsan")
	}
}
