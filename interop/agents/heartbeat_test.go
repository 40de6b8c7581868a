package agents

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/wire/heartbeat"
)

// beat posts a heartbeat's form.
func (b *browser) beat(base, form string) reply {
	origin, _ := splitURL(base)
	return b.do(http.MethodPost, base+"/_signhub/heartbeat", form,
		"Origin", origin, "Content-Type", "application/x-www-form-urlencoded")
}

func theOneScriptIsServed(t *testing.T, s *site) {
	call := regexp.MustCompile(`^signhubHeartbeat\(\{ base: '', user: '([\w-]*)' \}\);\n$`)
	tagOf := func(b *browser) string {
		script := b.fetch(s.base+"/_signhub/heartbeat.js").is(t, http.StatusOK)
		require.Contains(t, script.header.Get("Cache-Control"), "no-store")
		found := call.FindStringSubmatch(strings.TrimPrefix(script.body, html.UnescapeString(heartbeat.Script)))
		require.NotNil(t, found)
		return found[1]
	}
	require.Empty(t, tagOf(newBrowser(t)))

	s.hub.AddUser("fang", "Fang", password)
	tag := tagOf(s.signedIn(t, "wei"))
	s.signedIn(t, "wei").beat(s.base, "idle=0&user="+tag).is(t, http.StatusOK)
	s.signedIn(t, "fang").beat(s.base, "idle=0&user="+tag).is(t, http.StatusConflict)
}

func heartbeatIsAForm(t *testing.T, s *site) {
	b := s.signedIn(t, "wei")
	answer := b.beat(s.base, "idle=0&page=%2Fpage.aspx").is(t, http.StatusOK)
	require.JSONEq(t, `{"poll":1}`, answer.body)
	require.Contains(t, answer.header.Get("Content-Type"), "application/json")

	tooLong := "idle=0&page=" + strings.Repeat("x", 16<<10)
	for _, form := range []string{"", "page=%2F", "idle=", "idle=-1", "idle=1.5", "idle=9999999999", tooLong} {
		assert.Equal(t, http.StatusBadRequest, b.beat(s.base, form).status, "%.30s", form)
	}
}

func oldScriptIsAnswered(t *testing.T, s *site) {
	answer := s.signedIn(t, "wei").post(s.base+"/_signhub/heartbeat?idle=0").is(t, http.StatusOK)
	require.Equal(t, "1", answer.body)
}

func publicPageIsLeftAlone(t *testing.T, s *site) {
	b := newBrowser(t)
	for _, c := range []struct{ base, page, want string }{
		{s.base, "/public/page.aspx", "public"},
		{s.base, "/page.aspx", ""},
		{s.base, "/publicity.txt", ""},
		{s.base, "/public/../page.aspx", ""},
		{s.base, "", ""},
		{s.secureBase, "/secure/public/page.aspx", "public"},
		{s.secureBase, "/public/page.aspx", ""},
	} {
		answer := b.beat(c.base, "idle=0&page="+url.QueryEscape(c.page)).is(t, http.StatusUnauthorized)
		assert.Equal(t, c.want, answer.header.Get("Signhub-Page"), c.page)
	}
	b.beat(s.base, "idle=0&page=%zz").is(t, http.StatusUnauthorized)
}
