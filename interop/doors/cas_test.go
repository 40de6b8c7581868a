package doors

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func (h *hub) startCAS() string {
	t := h.t
	testpeer.File(t, "/usr/share/php/CAS.php")
	port := testpeer.FreePort(t)
	self := fmt.Sprint("http://localhost:", port)
	php := exec.Command(testpeer.PHP(t, "curl", "dom"), "-d", "session.save_path="+t.TempDir(), "-S", fmt.Sprint("127.0.0.1:", port), "testdata/cas.php")
	php.Env = append(os.Environ(), "HUB="+h.URL, "SELF="+self)
	testpeer.Serve(t, php, port)
	h.addApp("campus", "--return-url", self)
	return self
}

func TestCASWithPhpCAS(t *testing.T) {
	t.Parallel()
	h := startHub(t, "")
	service := h.startCAS()
	for _, path := range []string{"/v2", "/page?q=a%26b"} {
		v := newVisitor(t)
		landed := v.signIn(service + path)
		require.Equal(t, service+path, landed.url.String())
		for _, want := range []string{"cas greets szhang", `张三 <b> &`, `"roles":["boss","clerk"]`} {
			require.Contains(t, landed.body, want)
		}
		require.Equal(t, "signed out", v.open(service+"/logout").body)
		require.True(t, v.open(service).asksForPassword())
	}
}

// stopAt keeps a visitor from following a redirect to an application, and notes where it led.
func (v visitor) stopAt(prefix string) *url.URL {
	landed := &url.URL{}
	v.CheckRedirect = func(next *http.Request, _ []*http.Request) error {
		if strings.HasPrefix(next.URL.String(), prefix) {
			*landed = *next.URL
			return http.ErrUseLastResponse
		}
		return nil
	}
	return landed
}

func TestCASTickets(t *testing.T) {
	t.Parallel()
	const service = "http://localhost:1/app/"
	h, v := startHub(t, ""), newVisitor(t)
	h.addApp("campus", "--return-url", service)
	landed, enter := v.stopAt(service), h.URL+"/cas/login?service="+service
	ticket := func(page) string { return landed.Query().Get("ticket") }
	validate := func(ticket, more string) string {
		return v.get(h.URL + "/cas/p3/serviceValidate?ticket=" + ticket + "&service=" + service + more).body
	}
	require.Equal(t, http.StatusBadRequest, v.get(h.URL+"/cas/login?service=http://localhost:1/other").status)
	require.Empty(t, ticket(v.get(enter+"&gateway=true")))
	require.Equal(t, service, landed.String())

	first := ticket(v.signIn(enter))
	require.Contains(t, validate(first, ""), "<cas:user>szhang<")
	require.Contains(t, validate(first, ""), "INVALID_TICKET")
	require.Contains(t, validate(ticket(v.get(enter+"&gateway=true")), "other"), "INVALID_TICKET")
	require.Contains(t, validate(ticket(v.get(enter)), "&pgtUrl=x"), "INVALID_REQUEST")
	require.Contains(t, validate(ticket(v.get(enter)), "&renew=true"), "INVALID_TICKET")
	require.Contains(t, validate(ticket(v.signIn(enter+"&renew=true")), "&renew=true"), "authenticationSuccess")
	require.Contains(t, validate(ticket(v.get(h.URL+"/login?system=campus&return="+service)), ""), "INVALID_TICKET")
}
