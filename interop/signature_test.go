package interop

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"html"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// A verifier answers "verified" or "refused". A crash is neither.
type verifier func(t *testing.T, certificatePath, signPath string) string

var verifiers = map[string]func(t *testing.T) verifier{
	"xmlsec1": func(t *testing.T) verifier {
		xmlsec := command(testpeer.Command(t, "xmlsec1"), "--verify", "--id-attr:ID", "urn:signhub:sign:v1:Sign")
		return func(t *testing.T, certificatePath, signPath string) string {
			r := xmlsec.try(t, "--pubkey-cert-pem", certificatePath, signPath)
			switch {
			case r.status == 0:
				return "verified"
			case strings.Contains(r.stderr, "FAIL\n"):
				return "refused"
			}
			return r.stderr
		}
	},
	"Java": func(t *testing.T) verifier {
		return printedVerdict(java(t, compileJava(t, "", "testdata/verifiers/VerifySign.java"), "VerifySign"))
	},
	"Mono": func(t *testing.T) verifier {
		return printedVerdict(compileCSharp(t, "-r:System.Security", "testdata/verifiers/VerifySign.cs"))
	},
}

func printedVerdict(p program) verifier {
	return func(t *testing.T, certificatePath, signPath string) string {
		return strings.TrimSpace(p.run(t, certificatePath, signPath))
	}
}

func TestOutsideVerifiersAcceptASignAndRefuseAnAlteredOne(t *testing.T) {
	t.Parallel()
	hub := startHub(t)
	certificate := save(t, download(t, hub.URL+"/keys/signing.pem"))
	anotherHubs := save(t, download(t, hubtest.Start(t).URL+"/keys/signing.pem"))
	sign := issueSign(t, hub, chinese)
	altered := bytes.Replace(sign, []byte(">"+chinese.account+"<"), []byte(">admin<"), 1)
	require.NotEqual(t, sign, altered)

	cases := []struct{ name, certificate, sign, want string }{
		{"Chinese", certificate, save(t, sign), "verified"},
		{"Russian", certificate, save(t, issueSign(t, hub, russian)), "verified"},
		{"altered account", certificate, save(t, altered), "refused"},
		{"another hub's key", anotherHubs, save(t, sign), "refused"},
	}
	for name, build := range verifiers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			verify := build(t)
			for _, c := range cases {
				assert.Equal(t, c.want, verify(t, c.certificate, c.sign), c.name)
			}
		})
	}
}

// issueSign logs a user in and returns the XML of their Sign.
func issueSign(t *testing.T, hub fixture, u user) []byte {
	t.Helper()
	envelope := fmt.Sprintf(`<Envelope xmlns="%s"><Body><Login xmlns="urn:signhub:sso:v1">`+
		`<User_LoginName>%s</User_LoginName><Password>%s</Password></Login></Body></Envelope>`,
		soap11.envelope, html.EscapeString(u.login), html.EscapeString(u.password))
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, hub.URL+"/soap/sso", strings.NewReader(envelope))
	require.NoError(t, err)
	request.Header.Set("Content-Type", "text/xml; charset=utf-8")
	request.SetBasicAuth(appID, hub.secret)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusOK, response.StatusCode)

	var reply struct {
		Sign string `xml:"Body>LoginResponse>LoginResult>Sign"`
	}
	require.NoError(t, xml.NewDecoder(response.Body).Decode(&reply))
	return decodeSign(t, reply.Sign)
}

func save(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}
