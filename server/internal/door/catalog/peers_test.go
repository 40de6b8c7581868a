package catalog

import (
	"fmt"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

var codeBlock = regexp.MustCompile(`(?s)<pre[^>]*><code>(.*?)</code></pre>`)

// copied returns what a page's copy buttons would give, of the blocks that start with prefix.
func (s *site) copied(t *testing.T, page, prefix string) []string {
	var texts []string
	for _, m := range codeBlock.FindAllStringSubmatch(s.get(t, page), -1) {
		if text := html.UnescapeString(m[1]); strings.HasPrefix(text, prefix) {
			texts = append(texts, text)
		}
	}
	require.NotEmpty(t, texts, "%s has no block that starts with %s", page, prefix)
	return texts
}

func run(t *testing.T, dir, program string, args ...string) string {
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir = dir
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}

func TestSamplesAreValidByTheServedSchema(t *testing.T) {
	xmllint := testpeer.Command(t, "xmllint")
	s := newSite(t)
	for _, service := range s.services {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "schema.xsd"), []byte(s.get(t, "/soap/"+service.ID+"?xsd")), 0o600))
		args := []string{"--noout", "--nonet", "--schema", "schema.xsd"}
		for _, op := range service.Operations {
			for i, text := range s.copied(t, service.Page()+"/"+op.Name, "") {
				envelope := parseXML(t, strings.TrimSuffix(text[strings.Index(text, "<soap:"):], "XML"))
				file := fmt.Sprintf("%s-%d.xml", op.Name, i)
				require.NoError(t, etree.NewDocumentWithRoot(envelope.FindElement("Body/*")).WriteToFile(filepath.Join(dir, file)))
				args = append(args, file)
			}
		}
		assert.Equal(t, 3*len(service.Operations), strings.Count(run(t, dir, xmllint, args...), " validates"))
	}
}

func TestCurlSampleSendsTheRequiredFields(t *testing.T) {
	testpeer.Command(t, "curl")
	command := newSite(t).copied(t, "/catalog/sso/Login", "curl ")[0]
	echo := run(t, t.TempDir(), testpeer.Command(t, "sh"), "-c", "exec 2>/dev/null\n"+command)

	action, body, _ := strings.Cut(echo, "\n")
	assert.Equal(t, `"urn:signhub:sso:v1/Login"`, action)
	var sent []string
	for _, field := range parseXML(t, body).FindElements("Body/Login/*") {
		sent = append(sent, field.Tag)
	}
	assert.Equal(t, []string{"User_LoginName", "Password"}, sent)
}

func TestZeepLoadsBothWSDLs(t *testing.T) {
	python := testpeer.Python(t, "zeep")
	const script = `
import sys, zeep
for url in sys.argv[1:]:
    [service] = zeep.Client(url).wsdl.services.values()
    [port] = service.ports.values()
    print(type(port.binding).__name__, port.binding_options["address"], len(port.binding.all()))
`
	s := newSite(t)
	args, want := []string{"-W", "error::UserWarning", "-c", script}, ""
	for _, service := range s.services {
		endpoint := s.url + "/soap/" + service.ID
		args = append(args, endpoint+"?wsdl", endpoint+"?wsdl=soap12")
		want += fmt.Sprintf("Soap11Binding %s %d\nSoap12Binding %[1]s %[2]d\n", endpoint, len(service.Operations))
	}
	assert.Equal(t, want, run(t, t.TempDir(), python, args...))
}

func TestClientCommandsWorkAsShown(t *testing.T) {
	for program, made := range map[string]string{
		"wsdl":     "SSOService.cs",
		"wsimport": "signhub/sso/SSOPort.java",
		"java":     "signhub/sso/SSOPort.java",
	} {
		t.Run(program, func(t *testing.T) {
			testpeer.Command(t, program)
			if program == "java" {
				t.Setenv("CLASSPATH", testpeer.Jars(t, "axis", "axis-jaxrpc", "axis-saaj", "commons-logging",
					"commons-discovery", "wsdl4j", "javax.activation", "javax.mail"))
			}
			dir := t.TempDir()
			run(t, dir, testpeer.Command(t, "sh"), "-c", newSite(t).copied(t, "/catalog/sso", program+" ")[0])
			source, err := os.ReadFile(filepath.Join(dir, made))
			require.NoError(t, err)
			assert.Regexp(t, `[Vv]alidateSign\(`, string(source))
		})
	}
}
