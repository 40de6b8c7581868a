package agents

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func applicationSessionEnds(t *testing.T, s *stage) {
	tab := s.enter(t, "plain")
	comeBackAs := func(login string) {
		tab.Open(s.page("plain"))
		tab.SignIn(login, password)
		tab.AwaitText("account=" + login + "\nmethod=GET\nowner=" + login + "\nvisits=1")
	}
	tab.Open(s.base + "/_signhub/logout")
	tab.Screenshot("agent-logout-" + s.stack)
	tab.Click("button")
	tab.AwaitText("You are signed out")
	comeBackAs("wei")

	heard := s.line.endings.Load()
	tab.Open(s.hub.URL + "/logout")
	tab.Click("main form[action='/logout'] button")
	until(t, "the agent hears of the logout", func() bool { return s.line.endings.Load() > heard })
	comeBackAs("wei")

	s.expire(t)
	comeBackAs("li")
}

func closingThePageEndsTheSession(t *testing.T, s *stage) {
	tab := s.enter(t, "form")
	s.awaitHold(t)
	require.Contains(t, s.sessions(), `"wei"`, "an open page outlasts the cache timeout")
	tab.Close()
	s.awaitNoSession(t)
}

func hangingHubHoldsUpNoPage(t *testing.T, s *stage) {
	tab := s.startTyping(t, "plain")
	s.line.hang(t)
	polls := s.line.polls.Load()
	until(t, "a page needs the hub", func() bool {
		tab.Eval(`fetch(location)`)
		return s.line.polls.Load() > polls
	})
	save(tab)
	require.Zero(t, s.line.givenUp.Load(), "the page waited until the call timed out")
}

func pollsGoTogether(t *testing.T, s *stage) {
	const people = 24
	browsers := make([]*browser, people)
	for i := range browsers {
		browsers[i] = newBrowser(t)
		if i > 0 {
			browsers[i].cookies["127.0.0.1"] = browsers[0].cookies["127.0.0.1"]
		}
		browsers[i].get(browsers[i].get(s.ticket(browsers[i], "wei")).location).is(t, http.StatusOK)
	}
	beat := func() {
		var beats sync.WaitGroup
		for _, b := range browsers {
			beats.Go(func() { assert.Equal(t, http.StatusOK, b.beat(s.base, "idle=0").status) })
		}
		beats.Wait()
	}
	beat()
	polls, singles, start := s.line.polls.Load(), s.line.singles.Load(), time.Now()
	beat()
	beat()
	until(t, "the heartbeats reach the hub", func() bool { return s.line.polls.Load() > polls })
	t.Log(2*people, "heartbeats made", s.line.polls.Load()-polls, "calls in", time.Since(start))
	require.Less(t, s.line.polls.Load()-polls, int64(people))
	require.Equal(t, singles, s.line.singles.Load())
}
