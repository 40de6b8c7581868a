package client

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Cookies that browsers already hold open only under these very values.
func TestTheCookieStaysBoundToTheReleasedValues(t *testing.T) {
	for _, c := range []struct{ peer, userAgent, network, program string }{
		{"192.0.2.7:1234", "Mozilla/5.0 (OS X 10_15) Firefox/140.0", "192.0.2.0/24", "Mozilla/(OSX)Firefox/"},
		{"[2001:db8:0:1::5]:1234", "caf\xe9 1.0", "2001:db8:0:1::/64", "caf\uFFFD"},
		{"@", "", "invalid Prefix", ""},
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.RemoteAddr = c.peer
		r.Header.Set("User-Agent", c.userAgent)
		assert.Equal(t, []string{"pass", c.network, c.program}, firstReleaseContext(newVisitor(r, nil)))
	}
}
