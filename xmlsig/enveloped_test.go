package xmlsig_test

import (
	"crypto/x509"
	"regexp"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/signtest"
	"github.com/signhub/signhub/xmlsig"
)

const note = `<Note xmlns="urn:test" ID="n"><To>reader</To></Note>`

func parse(t *testing.T, text string) *etree.Element {
	t.Helper()
	tree := etree.NewDocument()
	tree.ReadSettings.PreserveCData = true
	require.NoError(t, tree.ReadFromString(text))
	return tree.Root()
}

func sign(t *testing.T, text string, key signtest.Key) string {
	t.Helper()
	document, err := xmlsig.SignEnveloped(parse(t, text), key.Private, key.Cert)
	require.NoError(t, err)
	return string(document)
}

func TestVerifyReturnsWhatWasSigned(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	for _, text := range []string{note, `<a ID="x"/>`, `<p:a xmlns:p="urn:p" ID="x" b="&lt;"> <p:c/> </p:a>`} {
		root, err := xmlsig.VerifyEnveloped([]byte(sign(t, text, key)), key.Certs())
		require.NoError(t, err)
		written, err := etree.NewDocumentWithRoot(root).WriteToString()
		require.NoError(t, err)
		assert.Equal(t, text, written)
	}
}

func TestSignRefusesContent(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	deep := `<a ID="x">` + strings.Repeat("<a>", 64) + strings.Repeat("</a>", 65)
	large := `<a ID="x">` + strings.Repeat("x", 1<<20) + `</a>`
	for _, c := range []struct{ text, cause string }{
		{`<a/>`, "needs an ID"},
		{`<a ID="1 2"/>`, "needs an ID"},
		{`<a ID="x">&#xD;</a>`, "U+000D"},
		{`<a ID="x" b="&#x9;"/>`, "U+0009"},
		{`<a ID="x" xmlns:p="urn:p" p:b="c"/>`, "has a namespace"},
		{`<a ID="x"><!-- b --></a>`, "comment"},
		{`<a ID="x"><![CDATA[b]]></a>`, "CDATA"},
		{`<p:a ID="x"/>`, "prefix p is not declared"},
		{deep, "deeper than 64"},
		{large, "over 1 MiB"},
	} {
		_, err := xmlsig.SignEnveloped(parse(t, c.text), key.Private, key.Cert)
		assert.ErrorContains(t, err, c.cause)
	}
}

func TestKeys(t *testing.T) {
	key, other, weak := signtest.NewKey(t, 2048), signtest.NewKey(t, 2048), signtest.NewKey(t, 1024)
	_, err := xmlsig.SignEnveloped(parse(t, note), key.Private, other.Cert)
	assert.ErrorContains(t, err, "not that of the signing key")
	_, err = xmlsig.SignEnveloped(parse(t, note), weak.Private, weak.Cert)
	assert.ErrorContains(t, err, "2,048 bits")

	document := []byte(sign(t, note, key))
	_, err = xmlsig.VerifyEnveloped(document, other.Certs())
	assert.ErrorIs(t, err, xmlsig.ErrUnknownKey)
	_, err = xmlsig.VerifyEnveloped(document, nil)
	assert.ErrorIs(t, err, xmlsig.ErrUnknownKey)

	namesake := &x509.Certificate{Raw: key.Cert.Raw, PublicKey: other.Cert.PublicKey}
	_, err = xmlsig.VerifyEnveloped(document, []*x509.Certificate{namesake})
	assert.ErrorContains(t, err, "does not match")
	_, err = xmlsig.VerifyEnveloped(document, []*x509.Certificate{namesake, key.Cert})
	assert.NoError(t, err)
}

func TestVerifyRefusesChanges(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	good := sign(t, note, key)
	replace := func(old, replacement string) string { return strings.Replace(good, old, replacement, 1) }
	signature := regexp.MustCompile(`<Signature .*</Signature>`).FindString(good)
	value := regexp.MustCompile(`<SignatureValue>.*</SignatureValue>`)
	otherText := sign(t, strings.Replace(note, "reader", "writer", 1), key)

	for name, c := range map[string]struct{ document, cause string }{
		"text":            {replace("reader", "writer"), "altered"},
		"text and digest": {value.ReplaceAllString(otherText, value.FindString(good)), "does not match"},
		"comment":         {replace("reader", "rea<!---->der"), "comment"},
		"SHA-1":           {replace("2001/04/xmldsig-more#rsa-sha256", "2000/09/xmldsig#rsa-sha1"), "unsupported form"},
		"reference":       {replace(`URI="#n"`, `URI=""`), "unsupported form"},
		"unsigned object": {replace("</Signature>", "<Object><To>writer</To></Object></Signature>"), "altered"},
		"two signatures":  {replace(signature, signature+signature), "altered"},
		"wrapped":         {`<Note ID="n"><To>writer</To>` + note + signature + `</Note>`, "altered"},
		"second root":     {good + note, "altered"},
		"DTD":             {"<!DOCTYPE Note>" + good, "altered"},
		"unsigned":        {note, "does not end with a Signature"},
		"value":           {replace("<SignatureValue>", "<SignatureValue>!"), "not base64"},
		"deep":            {strings.Repeat("<a>", 100) + strings.Repeat("</a>", 100), "malformed XML"},
		"large":           {good + strings.Repeat(" ", 1<<20), "over 1 MiB"},
	} {
		root, err := xmlsig.VerifyEnveloped([]byte(c.document), key.Certs())
		assert.ErrorContains(t, err, c.cause, name)
		assert.Nil(t, root, name)
	}
}
