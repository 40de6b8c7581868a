package xmlsig

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// A documentMaker favours what canonicalizers get wrong: prefixes that sort unlike their namespaces,
// redeclarations, an undeclared default, and white space in attributes.
type documentMaker struct {
	*rand.Rand
	strings.Builder
}

func (m *documentMaker) pick(choices ...string) string { return choices[m.IntN(len(choices))] }

func (m *documentMaker) text() (text string) {
	for range m.IntN(4) {
		text += m.pick("x", " ", "\t", "\n", "\r\n", "\r", "&#9;", "&#xA;", "&#13;", "&amp;", "&lt;", "&gt;", "&quot;", "'", "张", "𠮷", "\u0085")
	}
	return text
}

func (m *documentMaker) element(depth int) {
	name := m.pick("", "a:", "b:", "c:") + m.pick("e", "f", "é")
	m.WriteString("<" + name)
	for _, prefix := range []string{":c", "", ":a", ":b"} {
		space := m.pick("urn:z", "urn:y", "http://x/?a&amp;b")
		if prefix == "" && m.IntN(6) == 0 {
			m.WriteString(` xmlns=""`)
		} else if depth == 0 || m.IntN(5) == 0 {
			m.WriteString(" xmlns" + prefix + `="` + space + `"`)
		}
	}
	for _, i := range m.Perm(5)[:m.IntN(4)] {
		m.WriteString(" " + m.pick("", "a:", "b:", "c:", "xml:") + []string{"p", "q", "Z", "lang", "pp"}[i] + `="` + m.text() + `"`)
	}
	m.WriteString(">")
	if depth < 2 {
		m.element(depth + 1)
	}
	for range m.IntN(4) {
		m.WriteString(m.pick(m.text(), m.text(), "<!-- c -->", "<![CDATA[<&>\r\n]]>", "<?p?>", "<?p  d ?>"))
		if depth < 5 && m.IntN(2) == 0 {
			m.element(depth + 1)
		}
	}
	m.WriteString("</" + name + " >")
}

func TestCanonicalBytesAreSantuarios(t *testing.T) {
	java, jars := testpeer.Command(t, "java"), testpeer.Jars(t, "xmlsec", "commons-logging", "commons-codec", "slf4j-api", "slf4j-nop")
	m := &documentMaker{Rand: rand.New(rand.NewPCG(4, 2))}
	var input strings.Builder
	var cases [][2]string
	for i := range 2000 {
		m.Reset()
		if i == 0 {
			m.WriteString("<r><r><r>" + strings.Repeat("<e/>", 5000) + "</r></r></r>")
		} else {
			m.element(0)
		}
		list := m.pick("", "", "#default", "a", "b c", "#default a b c unused")
		cases = append(cases, [2]string{list, m.String()})
		fmt.Fprintf(&input, "%s,%s\n", list, base64.StdEncoding.EncodeToString([]byte(m.String())))
	}
	cmd := exec.Command(java, "-XX:TieredStopAtLevel=1", "-cp", jars, "testdata/Canonical.java")
	cmd.Stdin, cmd.Stderr = strings.NewReader(input.String()), t.Output()
	output, err := cmd.Output()
	require.NoError(t, err)
	lines := strings.Fields(string(output))
	require.Len(t, lines, len(cases))
	for i, c := range cases {
		root, err := xmltree.Parse([]byte(c[1]))
		require.NoError(t, err)
		method, err := xmltree.Parse([]byte(`<m><InclusiveNamespaces xmlns="` + exclusiveC14N + `" PrefixList="` + c[0] + `"/></m>`))
		require.NoError(t, err)
		got, err := canonicalize(root.FirstElement().FirstElement(), new(reader).prefixList(method))
		require.NoError(t, err)
		want, err := base64.StdEncoding.DecodeString(lines[i])
		require.NoError(t, err)
		require.Equal(t, string(want), string(got), "PrefixList %q over %s", c[0], c[1])
	}
}
