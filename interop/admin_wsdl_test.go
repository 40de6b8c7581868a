package interop

import (
	"encoding/xml"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// A generator may drop an operation with only a warning, so each must name them all.
func TestGeneratorsAcceptTheAdminWSDL(t *testing.T) {
	t.Parallel()
	wsdlURL := hubtest.Start(t).URL + "/soap/admin?wsdl"
	var contract struct {
		Operations []struct {
			Name string `xml:"name,attr"`
		} `xml:"portType>operation"`
	}
	require.NoError(t, xml.Unmarshal(download(t, wsdlURL), &contract))
	require.NotEmpty(t, contract.Operations)

	for _, generator := range []struct {
		name          string
		before, after string // the text around an operation's name, where it is a method
		generate      func(t *testing.T) string
	}{
		{"ASMX", `this.Invoke("`, `"`, func(t *testing.T) string {
			sources := generateASMX(t, wsdlURL, soap11)
			compileCSharp(t, append(sources, "-target:library", "-r:System.Web.Services")...)
			return concatenate(t, sources)
		}},
		{"JAX-WS", `operationName = "`, `"`, func(t *testing.T) string {
			sources := generateJAXWS(t, wsdlURL, soap11)
			compileJava(t, jaxwsJars(t), sources...)
			return concatenate(t, sources)
		}},
		{"Axis", `oper.setName("`, `"`, func(t *testing.T) string {
			sources := generateAxis(t, wsdlURL)
			compileJava(t, axisJars(t), sources...)
			return concatenate(t, sources)
		}},
		{"zeep", "\n            ", "(", func(t *testing.T) string {
			return command(testpeer.Python(t, "zeep")).run(t, "-m", "zeep", wsdlURL)
		}},
		{"PHP", " ", "(", func(t *testing.T) string {
			const list = `print_r((new SoapClient($argv[1], ['cache_wsdl' => WSDL_CACHE_NONE]))->__getFunctions());`
			return command(testpeer.PHP(t, "soap")).run(t, "-r", list, wsdlURL)
		}},
	} {
		t.Run(generator.name, func(t *testing.T) {
			t.Parallel()
			generated := generator.generate(t)
			var dropped []string
			for _, operation := range contract.Operations {
				if !strings.Contains(generated, generator.before+operation.Name+generator.after) {
					dropped = append(dropped, operation.Name)
				}
			}
			assert.Empty(t, dropped)
		})
	}
}

func concatenate(t *testing.T, paths []string) string {
	t.Helper()
	var all strings.Builder
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		all.Write(text)
	}
	return all.String()
}
