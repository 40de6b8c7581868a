package interop

import (
	"encoding/base64"
	"encoding/xml"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const clientSources = "testdata/clients/"

// stacks build programs that take ENDPOINT APP_ID LOGIN and print key=value lines.
var stacks = []struct {
	name     string
	versions []soapVersion
	build    func(t *testing.T, wsdlURL string, version soapVersion) program
}{
	{"JAX-WS", bothVersions, func(t *testing.T, wsdlURL string, version soapVersion) program {
		sources := append(generateJAXWS(t, wsdlURL, version), clientSources+"JaxWs.java")
		return java(t, compileJava(t, jaxwsJars(t), sources...), "JaxWs")
	}},
	// WSDL2Java aborts on a SOAP 1.2 binding that declares faults.
	{"Axis", []soapVersion{soap11}, func(t *testing.T, wsdlURL string, _ soapVersion) program {
		sources := append(generateAxis(t, wsdlURL), clientSources+"Axis.java")
		return java(t, compileJava(t, axisJars(t), sources...), "Axis")
	}},
	{"ASMX", bothVersions, func(t *testing.T, wsdlURL string, version soapVersion) program {
		return compileCSharp(t, append(generateASMX(t, wsdlURL, version),
			"-r:System.Web.Services", clientSources+"Asmx.cs", clientSources+"Report.cs")...)
	}},
	{"WCF", bothVersions, func(t *testing.T, _ string, version soapVersion) program {
		return monoWCF(t).with("session", version.number)
	}},
	{"zeep", bothVersions, func(t *testing.T, wsdlURL string, _ soapVersion) program {
		return command(testpeer.Python(t, "zeep"), clientSources+"zeep_client.py", wsdlURL)
	}},
	{"PHP", bothVersions, func(t *testing.T, wsdlURL string, version soapVersion) program {
		return command(testpeer.PHP(t, "soap"), clientSources+"client.php", version.number, wsdlURL)
	}},
	{"Perl", []soapVersion{soap11}, func(t *testing.T, _ string, _ soapVersion) program {
		return command(testpeer.Perl(t, "SOAP::Lite"), clientSources+"client.pl")
	}},
}

func TestClientsLogInPollLogOutAndReadAFault(t *testing.T) {
	t.Parallel()
	for _, stack := range stacks {
		for _, version := range stack.versions {
			t.Run(stack.name+"/SOAP"+version.number, func(t *testing.T) {
				t.Parallel()
				hub := startHub(t)
				client := stack.build(t, hub.URL+"/soap/sso"+version.wsdlQuery, version)
				for _, u := range users {
					t.Run(u.label, func(t *testing.T) { checkSession(t, hub, client, version, u) })
				}
			})
		}
	}
}

func checkSession(t *testing.T, hub fixture, client program, version soapVersion, u user) {
	wire := startTap(t, hub.URL)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("on the wire:\n%s", wire)
		}
	})
	output := client.withEnv(credentials(hub.secret, u.password)...).run(t, wire.url+"/soap/sso", appID, u.login)
	checkReport(t, output, u)
	for _, candidate := range bothVersions {
		assert.Equal(t, candidate == version, strings.Contains(wire.String(), candidate.envelope),
			"is SOAP %s on the wire?", candidate.number)
	}
}

// readReport reads key=value lines.
func readReport(output string) map[string]string {
	report := map[string]string{}
	for line := range strings.Lines(output) {
		key, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "=")
		report[key] = value
	}
	return report
}

// checkReport judges what a client printed of a user's session.
func checkReport(t *testing.T, output string, u user) {
	t.Helper()
	got := readReport(output)
	var sign struct{ ExpiresAt time.Time }
	require.NoError(t, xml.Unmarshal(decodeSign(t, got["sign"]), &sign))
	assert.NotEmpty(t, got["fault.text"])
	delete(got, "sign")
	delete(got, "fault.text")
	assert.Equal(t, wantedReport(u, sign.ExpiresAt), got)
}

func wantedReport(u user, expires time.Time) map[string]string {
	want := map[string]string{
		"validate.valid": "true",
		"poll.valid":     "true",
		"logout":         "true",
		"after.valid":    "false",
		"after.reason":   "LoggedOut",
		"fault.code":     "InvalidCredentials",
	}
	for _, step := range []string{"login", "validate", "poll"} {
		want[step+".login"] = u.login
		want[step+".name"] = u.name
		want[step+".system"] = appID
		want[step+".account"] = u.account
		want[step+".roles"] = strings.Join(u.roles, "|")
		want[step+".pollSeconds"] = "10"
		want[step+".expires"] = strconv.FormatInt(expires.Unix(), 10)
	}
	return want
}

func decodeSign(t *testing.T, sign string) []byte {
	t.Helper()
	document, err := base64.RawURLEncoding.DecodeString(sign)
	require.NoError(t, err)
	return document
}
