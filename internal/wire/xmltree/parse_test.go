package xmltree

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// dump shows a node and its later siblings, with names expanded.
func dump(n *Node) string {
	var out strings.Builder
	for ; n != nil; n = n.NextSibling() {
		switch n.Kind() {
		case Text:
			fmt.Fprintf(&out, "%q", n.Text())
		case Instruction:
			fmt.Fprintf(&out, "?%s%q", n.Name(), n.Text())
		default:
			fmt.Fprintf(&out, "{%s}%s", n.Space(), n.Local())
			for a := range n.Attrs() {
				fmt.Fprintf(&out, " {%s}%s=%q", a.Space, a.Local, a.Value)
			}
			fmt.Fprintf(&out, "(%s)", dump(n.FirstChild()))
		}
	}
	return out.String()
}

var wellFormed = []struct{ input, tree string }{
	{"<a/>", "{}a()"},
	{"\uFEFF<?xml version='1.0' encoding = \"UTF-8\" standalone='yes' ?>\n<a ></a\n>\r\n", "{}a()"},
	{"<?xml-stylesheet x?><!-- c --><a>1<?p  q\r\n?>2</a><?z?>", `?xml-stylesheet"x"{}a("1"?p"q\n""2")?z""`},
	{"<a>ad<!-- cut -->min<![CDATA[<&]]]]><![CDATA[>]]>!</a>", `{}a("admin<&]]>!")`},
	{"<a><![CDATA[]]><!----></a>", "{}a()"},
	{"<a>&lt;&gt;&amp;amp;&quot;&apos;&#65;&#x0042;]]&gt;</a>", `{}a("<>&amp;\"'AB]]>")`},
	{"<a>1\r\n2\r3&#13;\n<![CDATA[\r\n]]>\r<!---->\n</a>", `{}a("1\n2\n3\r\n\n\n\n")`},
	{"<a b='1\t2\r\n3\n&#9;&#10;&#13;\">'/>", `{}a {}b="1 2 3 \t\n\r\">"()`},
	{"<a b='&#xD842;&#xDFB7;'>&#55362;&#57271;&#x20BB7;\uFFFD</a>", "{}a {}b=\"𠮷\"(\"𠮷𠮷\uFFFD\")"},
	{`<p:a p:b="1" b="2" xmlns:p="u" xmlns="d" xml:lang="en"/>`, `{u}a {u}b="1" {}b="2" {` + XMLNamespace + `}lang="en"()`},
	{`<a xmlns="u"><b xmlns=""><c/></b><d xmlns="v"/><e/></a>`, "{u}a({}b({}c()){v}d(){u}e())"},
	{"<名前 имя-1._='x'/>", `{}名前 {}имя-1._="x"()`},
}

var malformed = []struct{ input, cause string }{
	{"", "no root element"},
	{"<a>", "ends before <a>"},
	{"<a b='1'", "ends inside a start tag"},
	{"<a><secret></a>", "</a> does not match"},
	{`<p:a xmlns:p="u" xmlns:q="u"></q:a>`, "does not match"},
	{"<a/></a>", "closes nothing"},
	{"<a></a b>", "end tag is malformed"},
	{"<a/><a/>", "second root"},
	{"secret<a/>", "outside the root"},
	{"<a/>&#32;", "outside the root"},
	{"<![CDATA[]]><a/>", "outside the root"},
	{"<!DOCTYPE a><a/>", "DTD"},
	{`<a><!ENTITY e "x"></a>`, "DTD"},
	{"<p:a/>", "prefix p is not declared"},
	{"<a p:b='1'/>", "prefix p is not declared"},
	{"<a><b xmlns:p='u'/><p:c/></a>", "prefix p is not declared"},
	{"<xmlns:a/>", "prefix xmlns is not declared"},
	{"<a xmlns:p=''/>", "empty namespace"},
	{"<a xmlns:xml='u'/>", "reserved"},
	{"<a xmlns:xmlns='u'/>", "reserved"},
	{"<a xmlns='" + XMLNamespace + "'/>", "reserved"},
	{"<a xmlns:p='" + xmlnsNamespace + "'/>", "reserved"},
	{"<a xmlns='" + strings.Repeat("u", maxNamespaceLength+1) + "'/>", "longer than 1024"},
	{"<a b='1' b='2'/>", "b is given twice"},
	{"<a xmlns='u' xmlns='u'/>", "xmlns is given twice"},
	{"<a xmlns:p='u' xmlns:p='v'/>", "xmlns:p is given twice"},
	{"<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>", "q:b is given twice"},
	{"<a xmlns:p='u' xmlns:q='u' c='' d='' e='' f='' g='' p:b='1' q:b='2'/>", "q:b is given twice"},
	{"<a b='1'c='2'/>", "start tag is malformed"},
	{"<a:b:c/>", "start tag is malformed"},
	{"<a:/>", "element name"},
	{"<1/>", "element name"},
	{"<a secret/>", `name="value"`},
	{"<a b=secret/>", `name="value"`},
	{"<a b='<secret'/>", "in an attribute value"},
	{"<a>]]></a>", `"]]>" in text`},
	{"<a>&secret;</a>", "five entities"},
	{"<a>&amp</a>", "five entities"},
	{"<a>&#X41;</a>", "five entities"},
	{"<a>&#+65;</a>", "five entities"},
	{"<a>&#x100000041;</a>", "five entities"},
	{"<a>&#0;</a>", "cannot carry"},
	{"<a>&#xFFFE;</a>", "cannot carry"},
	{"<a>&#x110000;</a>", "cannot carry"},
	{"<a>&#xD842;</a>", "surrogate"},
	{"<a>&#xD842;&#x41;</a>", "surrogate"},
	{"<a>&#xD842;#xDFB7;</a>", "surrogate"},
	{"<a>&#xDFB7;&#xD842;</a>", "surrogate"},
	{"<a>secret\x01</a>", "cannot carry"},
	{"<a><!-- \uFFFF --></a>", "cannot carry"},
	{"<a>secret\xC0\xAF</a>", "not valid UTF-8"},
	{"<a>\xED\xA1\x82</a>", "not valid UTF-8"},
	{"<a><!-- -- --></a>", "inside a comment"},
	{"<a><!-- </a>", "comment is not closed"},
	{"<a><![CDATA[</a>", "CDATA section is not closed"},
	{"<a><? ?></a>", "no target"},
	{"<a><?p:q?></a>", "instruction is malformed"},
	{" <?xml version='1.0'?><a/>", "come first"},
	{"<?xml version='1.1'?><a/>", `version="1.0"`},
	{"<?xml version='1.0' encoding=''?><a/>", "encoding name"},
	{"<?xml version='1.0' standalone='maybe'?><a/>", "declaration is malformed"},
	{strings.Repeat("<a>", MaxDepth) + "<a/>", "deeper than 64"},
}

func TestParseReads(t *testing.T) {
	for _, c := range wellFormed {
		root, err := Parse([]byte(c.input))
		require.NoError(t, err, c.input)
		assert.Equal(t, c.tree, dump(root.Parent().FirstChild()), c.input)
	}
	_, err := Parse([]byte(strings.Repeat("<a>", MaxDepth) + strings.Repeat("</a>", MaxDepth)))
	assert.NoError(t, err)
}

func TestParseRefusesWithoutQuotingValues(t *testing.T) {
	for _, c := range malformed {
		_, err := Parse([]byte(c.input))
		require.ErrorContains(t, err, c.cause, c.input)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for _, input := range []string{"<a>\n\n&x;\n</a>", "<a>\r\n\r\n\x00\n", "<a>\r\r<p:b/>\n", "<a b='\n\n&\n'/>"} {
		_, err := Parse([]byte(input))
		assert.ErrorContains(t, err, "line 3: ", input)
	}
}

func TestTreeKeepsWhatCanonicalizationNeeds(t *testing.T) {
	root, err := Parse([]byte(`<p:a xmlns:p="u" p:x="1" xmlns="d">1<b/>2</p:a>`))
	require.NoError(t, err)
	var declared []string
	for prefix, space := range root.Namespaces() {
		declared = append(declared, prefix+"="+space)
	}
	assert.Equal(t, []string{"p=u", "=d"}, declared)
	assert.Equal(t, "p", root.Prefix())
	assert.Equal(t, "12", root.Text())
	assert.Same(t, root, root.FirstElement().Parent())
	assert.Equal(t, Document, root.Parent().Kind())
}

func TestParsesShareNothing(t *testing.T) {
	data := []byte(`<a xmlns:p="u" b="1">x<!---->y</a>`)
	root, err := Parse(data)
	require.NoError(t, err)
	clear(data)
	_, err = Parse([]byte(`<c xmlns:p="v" d="2">z<!---->w<e>`))
	require.Error(t, err)
	_, err = Parse([]byte(`<p:a/>`))
	require.ErrorContains(t, err, "not declared")
	assert.Equal(t, `{}a {}b="1"("xy")`, dump(root))
}

func TestDeclaredEncoding(t *testing.T) {
	for input, want := range map[string]string{
		"<?xml version='1.0' encoding='GBK'?><a>\xD5\xC5</a>": "GBK",
		"\uFEFF<?xml version='1.0'\nencoding = \"utf-8\"?>":   "utf-8",
		"<?xml version='1.0'?><a encoding='GBK'/>":            "",
		"<?xml": "",
	} {
		assert.Equal(t, want, DeclaredEncoding([]byte(input)), input)
	}
}

func TestEscapedTextIsReadBackUnchanged(t *testing.T) {
	letters := rapid.RuneFrom([]rune("a <>&\"']\t\r\n;#张𠮷\uFFFD\u0085"))
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.StringOf(letters).Draw(t, "text")
		document, err := AppendAttr([]byte(`<a b="`), want)
		require.NoError(t, err)
		document, err = AppendText(append(document, `">`...), want)
		require.NoError(t, err)
		root, err := Parse(append(document, "</a>"...))
		require.NoError(t, err)
		attr, _ := root.Attr("", "b")
		require.Equal(t, want, attr)
		require.Equal(t, want, root.Text())
	})
}

func TestEscapingRefusesWhatXMLCannotCarry(t *testing.T) {
	for _, bad := range []string{"\x00", "\x1F", "\x80", "\xFF", "\uFFFE", "\xED\xA0\x80"} {
		for offset := range 17 {
			out, err := AppendText([]byte("kept"), strings.Repeat("a", offset)+bad+"aaaaaaaa")
			require.Error(t, err, "%q at %d", bad, offset)
			assert.Equal(t, "kept", string(out))
		}
	}
}

func TestATreeOutlivesItsDataAndLaterParses(t *testing.T) {
	data := []byte(`<a b="one">one<!---->one<c>one</c></a>`)
	root, err := Parse(data)
	require.NoError(t, err)

	copy(data, `<x y="two">two<!---->two<z>two</z></x>`)
	_, err = Parse(data)
	require.NoError(t, err)

	value, _ := root.Attr("", "b")
	require.Equal(t, "a", root.Name())
	require.Equal(t, "one", value)
	require.Equal(t, "oneone", root.Text())
	require.Equal(t, "one", root.FirstElement().Text())
}

func TestParseHeadReadsOnlyTheFirstChildAndReadsItStrictly(t *testing.T) {
	for _, rest := range []string{"", "<c/></a>", "<c>\x01", "&#1;", "</wrong>"} {
		root, err := ParseHead([]byte("<a> <?i?><b><c/>text</b>" + rest))
		require.NoError(t, err, rest)
		require.Equal(t, "text", root.FirstElement().Text())
		require.Nil(t, root.FirstElement().NextElement())
	}
	for _, document := range []string{"<a><b>", "<a><b>\x01</b>", "<a><b></c>", "<!DOCTYPE a><a><b/>"} {
		_, err := ParseHead([]byte(document))
		require.Error(t, err, document)
	}
	_, err := Parse([]byte("<a><b/>"))
	require.Error(t, err)
}
