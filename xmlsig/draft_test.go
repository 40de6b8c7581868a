package xmlsig

import (
	"testing"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// portableElement draws content that SignEnveloped accepts. The root declares both prefixes.
func portableElement(t *rapid.T, depth int) *etree.Element {
	pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }
	element := etree.NewElement(pick("", "a:", "b:") + pick("e", "é"))
	for _, declaration := range []string{"xmlns:b", "xmlns", "xmlns:a"} {
		if depth == 0 || rapid.Bool().Draw(t, "redeclare") {
			element.CreateAttr(declaration, pick("urn:z", "urn:y", "http://x/?a&b"))
		}
	}
	for range rapid.IntRange(0, 3).Draw(t, "attributes") {
		element.CreateAttr(pick("q", "p", "Z", "ID"), rapid.StringMatching(`[x &<>"'张𠮷\x{85}\x{FFFD}]*`).Draw(t, "value"))
	}
	for range rapid.IntRange(0, 3-depth).Draw(t, "children") {
		element.CreateText(rapid.StringMatching(`[x \t\n&<>\]"'张𠮷\x{85}\x{2028}\x{FFFD}]*`).Draw(t, "text"))
		element.AddChild(portableElement(t, depth+1))
	}
	return element
}

// The first release signs and verifies with goxmldsig, and accepts only the exact bytes. So its Signs
// and its clients keep working only while the two canonicalizers agree on portable content.
func TestPortableContentHasTheBytesThatGoxmldsigWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		root := portableElement(t, 0)
		require.NoError(t, checkPortable(root, 1))
		want, err := dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("").Canonicalize(root.Copy())
		require.NoError(t, err)
		got, err := canonicalizeElement(root)
		require.NoError(t, err)
		require.Equal(t, string(want), string(got))
	})
}

// Here goxmldsig departs from the standard, and keeps the declaration. No Sign has one.
func TestANeedlessEmptyDefaultNamespaceIsDropped(t *testing.T) {
	root := etree.NewElement("e")
	root.CreateAttr("xmlns", "")
	got, err := canonicalizeElement(root)
	require.NoError(t, err)
	require.Equal(t, "<e></e>", string(got))
}
