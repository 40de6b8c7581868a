package doors

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const signed = "Message-Authenticator=0x00"

// radclient returns what it printed of the reply, which is nothing if there was none.
func (h *hub) radclient(secret, login, password string, attributes ...string) string {
	cmd := exec.Command(testpeer.Command(h.t, "radclient"), "-x", "-r", "1", "-t", "3", h.radius, "auth", secret)
	cmd.Stdin = strings.NewReader(strings.Join(append(attributes, fmt.Sprintf("User-Name=%q,User-Password=%q", login, password)), ","))
	output, _ := cmd.Output()
	_, reply, _ := strings.Cut(string(output), "Received ")
	return reply
}

func TestRADIUSWithRadclient(t *testing.T) {
	t.Parallel()
	codes := make(chan string, 1)
	gateway := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var message struct{ Text string }
		assert.NoError(t, json.NewDecoder(r.Body).Decode(&message))
		codes <- message.Text[:6]
	}))
	defer gateway.Close()
	h := startHub(t, fmt.Sprintf("[sms]\nwebhook_url = %q", gateway.URL))
	secret := h.addApp("vpn", "--radius-client", "192.0.2.0/24")
	require.Empty(t, h.radclient(secret, login, password, signed), "an unknown client")
	h.Run("app", "set", "vpn", "radius_client=127.0.0.0/8", "radius_filter_id=true")
	require.Regexp(t, `^Access-Accept.*\s+Message-Authenticator = 0x\w{32}\s+User-Name = "szhang"\s+Filter-Id = "boss"\s+Filter-Id = "clerk"\s+Proxy-State = 0x01\s+Proxy-State = 0x02`,
		h.radclient(secret, login, password, signed, "Proxy-State=0x01,Proxy-State=0x02"))
	require.Regexp(t, `^Access-Reject.*\s+Message-Authenticator`, h.radclient(secret, login, "wrong", signed))

	h.Run("app", "set", "vpn", "radius_insecure_unsigned=127.0.0.1", "min_level=2")
	h.Run("policy", "set", "sms.confirm_numbers=false")
	h.Run("user", "set", login, "phone=555 1234")
	challenge := h.radclient(secret, login, password)
	require.Contains(t, challenge, "Access-Challenge")
	state, code := regexp.MustCompile(`State = 0x\w+`).FindString(challenge), <-codes
	require.Contains(t, h.radclient(secret, login, code, signed, "State=0x01"), "Access-Reject")
	require.Contains(t, h.radclient(secret, login, code, signed, state), "Access-Accept")
	require.Contains(t, h.radclient(secret, login, code, signed, state), "Access-Reject")
}
