package doors

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html"
	"net/http"
	"os/exec"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func (h *hub) startSAML() string {
	t := h.t
	port, pair, metadata := testpeer.FreePort(t), certtest.New(t, certtest.RSA(t), nil), write(t, "sp.xml", "")
	testpeer.Command(t, "xmlsec1")
	testpeer.Serve(t, exec.Command(testpeer.Python(t, "saml2"), "testdata/sp.py", strconv.Itoa(port), h.URL, pair.KeyFile, pair.CertFile, metadata), port)
	h.addApp("sp", "--saml-metadata", metadata)
	return fmt.Sprint("http://localhost:", port)
}

func TestSAMLWithPysaml2(t *testing.T) {
	t.Parallel()
	h, v := startHub(t, ""), newVisitor(t)
	sp := h.startSAML()
	require.Contains(t, v.open(sp+"/login?is_passive=true").body, "StatusNoPassive")

	greeting := html.UnescapeString(v.signIn(sp + "/login").body)
	for _, want := range []string{"saml greets szhang", name, "'roles': ['boss', 'clerk']", "zs@example.org", "at /wanted?a=1&b"} {
		require.Contains(t, greeting, want)
	}
	for _, address := range []string{sp + "/login?post=1", sp + "/login?is_passive=true", h.URL + "/saml/start?system=sp"} {
		require.Contains(t, v.open(address).body, "saml greets", address)
	}
	require.Contains(t, v.signIn(sp+"/login?force_authn=true").body, "saml greets")

	answered := v.get(sp + "/login")
	require.Contains(t, v.get(answered.url.String()).body, "already been answered")
	stray := v.get(sp + "/login?assertion_consumer_service_url=http://localhost:1/acs")
	require.NotContains(t, stray.body, "localhost:1/")
	_, fields := answered.form()
	response, err := base64.StdEncoding.DecodeString(fields.Get("SAMLResponse"))
	require.NoError(t, err)
	fields.Set("SAMLResponse", base64.StdEncoding.EncodeToString(bytes.ReplaceAll(response, []byte("szhang"), []byte("admin"))))
	require.Contains(t, v.post(sp+"/acs", fields).body, "refused: SignatureError")

	h.Run("app", "set", "sp", "saml_encrypt=true")
	sealed := v.get(sp + "/login")
	_, fields = sealed.form()
	response, err = base64.StdEncoding.DecodeString(fields.Get("SAMLResponse"))
	require.NoError(t, err)
	require.NotContains(t, string(response), "szhang")
	require.Contains(t, v.relay(sealed).body, "saml greets szhang")

	require.Contains(t, v.open(sp+"/logout").body, "status:Success")
	require.True(t, v.open(sp+"/login").asksForPassword())
	v.await(sp, "signed out")

	h.Run("app", "set", "sp", "door=cas")
	require.Equal(t, http.StatusBadRequest, v.open(sp+"/login").status)
}
