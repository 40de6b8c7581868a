package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	// encoding/xml turns a surrogate reference into U+FFFD, and takes the namespace "xmlns" for the prefix.
	knownDifference = regexp.MustCompile(`&#x0*[dD][89a-fA-F][0-9a-fA-F]{2};|&#0*5[5-7]\d{3};|["']xmlns["']`)
	// It does not normalise attribute values, so their white space is compared loosely.
	looseSpace = strings.NewReplacer(`\t`, " ", `\n`, " ")
)

// FuzzParse checks that whatever we accept, encoding/xml reads in the same way, and that
// whatever encoding/xml writes, we accept. It is too lax a reader to judge our refusals.
func FuzzParse(f *testing.F) {
	for _, c := range wellFormed {
		f.Add([]byte(c.input))
	}
	for _, c := range malformed {
		f.Add([]byte(c.input))
	}
	f.Add(poll)
	f.Fuzz(func(t *testing.T, data []byte) {
		var escaped bytes.Buffer
		require.NoError(t, xml.EscapeText(&escaped, data))
		agree(t, fmt.Appendf(nil, `<a b="%[1]s">%[1]s</a>`, escaped.Bytes()))
		if _, err := Parse(data); err == nil && !knownDifference.Match(data) {
			agree(t, data)
		}
	})
}

func agree(t *testing.T, data []byte) {
	root, err := Parse(data)
	require.NoError(t, err)
	theirs, err := dumpStandard(data)
	if err != nil && strings.Contains(err.Error(), "invalid XML name") && bytes.ContainsFunc(data, func(r rune) bool { return r > 0x7F }) {
		return // its tables of letters are those of the fourth edition
	}
	require.NoError(t, err)
	ours := dump(root.Parent().FirstChild())
	if bytes.ContainsAny(data, "\t\r\n") && bytes.Contains(data, []byte("=")) {
		ours, theirs = loosen(ours), loosen(theirs)
	}
	require.Equal(t, theirs, ours)
}

func loosen(tree string) string {
	return strings.NewReplacer("\t", " ", "\n", " ").Replace(looseSpace.Replace(tree))
}

func dumpStandard(data []byte) (string, error) {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var out strings.Builder
	var text []byte
	depth := 0
	write := func(format string, args ...any) {
		if len(text) > 0 && depth > 0 {
			fmt.Fprintf(&out, "%q", text)
		}
		text = nil
		fmt.Fprintf(&out, format, args...)
	}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return out.String(), nil
		} else if err != nil {
			return "", err
		}
		switch token := token.(type) {
		case xml.CharData:
			text = append(text, token...)
		case xml.ProcInst:
			if token.Target != "xml" {
				write("?%s%q", token.Target, normaliseLineEnds(string(token.Inst)))
			}
		case xml.StartElement:
			write("{%s}%s", token.Name.Space, token.Name.Local)
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					write(" {%s}%s=%q", a.Name.Space, a.Name.Local, a.Value)
				}
			}
			write("(")
			depth++
		case xml.EndElement:
			write(")")
			depth--
		}
	}
}
