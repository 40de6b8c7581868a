package xmlsig

import (
	"crypto/x509"
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

var capturedAt = time.Date(2026, 12, 21, 9, 57, 0, 0, time.UTC)

func captured(t testing.TB, name string) string {
	data, err := os.ReadFile("../testdata/wire/" + name + ".http")
	require.NoError(t, err)
	_, message, _ := strings.Cut(string(data), "\r\n\r\n")
	return message
}

func capturedSigner(t testing.TB) *x509.Certificate {
	data, err := os.ReadFile("../testdata/wire/signer.pem")
	require.NoError(t, err)
	cert, err := certfile.Parse(data)
	require.NoError(t, err)
	return cert
}

func read(message string) (*Security, error) {
	root, err := xmltree.Parse([]byte(message))
	if err != nil {
		return nil, err
	}
	header := root.FirstElement()
	for block := range elements(header) {
		if is, _ := IsSecurity(block); is && header.NextElement() != nil {
			return ReadSecurity(block, header.NextElement())
		}
	}
	return nil, errors.New("no Security header")
}

func verify(message string, at time.Time, trusted ...*x509.Certificate) (Verified, error) {
	security, err := read(message)
	if err != nil {
		return Verified{}, err
	}
	return security.Verify(slices.Values(trusted), at)
}

var signedCaptures = map[string]string{
	"wss4j-11-sig-bst": "SHA-1", "wss4j-11-sig-thumb": "SHA-1", "wss4j-11-sig-sha256": "good", "wss4j-11-sig-default": "does not cover the Timestamp",
	"zeep-11-sig-bst": "SHA-1", "zeep-11-sig-x509data": "SHA-1", "zeep-11-sig-sha256": "good", "zeep-11-sig-default": "needs a Timestamp",
}

func TestSignaturesOfRealStacks(t *testing.T) {
	signer, other := capturedSigner(t), certtest.New(t, certtest.ECDSA(t), nil).Leaf
	for name, want := range signedCaptures {
		verified, err := verify(captured(t, name), capturedAt, other, signer)
		if want != "good" && want != "SHA-1" {
			assert.ErrorContains(t, err, want, name)
			continue
		}
		require.NoError(t, err, name)
		assert.Equal(t, signer, verified.Certificate)
		assert.Equal(t, want == "SHA-1", verified.SHA1, name)
		_, err = verify(captured(t, name), capturedAt, other)
		assert.ErrorIs(t, err, ErrUnknownKey, name)
	}
}

func TestTamperingIsRefused(t *testing.T) {
	message, signer := captured(t, "wss4j-11-sig-sha256"), capturedSigner(t)
	find := func(pattern string) string {
		found := regexp.MustCompile("(?s)" + pattern).FindString(message)
		require.NotEmpty(t, found, pattern)
		return found
	}
	body, stamp, reference := find("<soapenv:Body.*</soapenv:Body>"), find("<wsu:Timestamp.*</wsu:Timestamp>"), find("<ds:Reference .*?</ds:Reference>")
	forged, endOfHeader := strings.Replace(body, "张三", "admin", 1), "</soapenv:Header>"
	transform := `<ds:Transform Algorithm="` + exclusiveC14N
	for _, c := range []struct{ old, new, want string }{
		{body, forged, "Body was changed"},
		{"<wsu:Expires>2026", "<wsu:Expires>2027", "Timestamp was changed"},
		{endOfHeader + body, "<w>" + body + "</w>" + endOfHeader + "<soapenv:Body><Login/></soapenv:Body>", "second Body"},
		{endOfHeader + body, "<w>" + strings.ReplaceAll(body, "soapenv:Body", "b") + "</w>" + endOfHeader + "<soapenv:Body/>", "does not cover the Body"},
		{endOfHeader, `<w Id="` + strings.Split(reference, `"`)[1][1:] + `"/>` + endOfHeader, "two elements have the id"},
		{stamp, regexp.MustCompile(` wsu:Id="[^"]*"`).ReplaceAllString(stamp, "") + "<wsse:BinarySecurityToken>" + stamp + "</wsse:BinarySecurityToken>", "does not cover the Timestamp"},
		{stamp, stamp + stamp, "more than one Timestamp"},
		{stamp, stamp + "<EncryptedKey/>", "Security holds EncryptedKey"},
		{`<ds:Reference URI="#`, `<ds:Reference URI="http://other.test/#`, "does not name an element"},
		{`<ds:Reference URI="#`, `<ds:Reference URI="" x="`, "does not name an element"},
		{reference, strings.Repeat(reference, 17), "more than 16 references"},
		{transform, `<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xslt-19991116"/>` + transform, "Transform \"http://www.w3.org/TR/1999/REC-xslt"},
		{find("<ds:Transforms>.*?</ds:Transforms>"), "", "lacks the Transform"},
		{`CanonicalizationMethod Algorithm="`, `CanonicalizationMethod Algorithm="x`, "CanonicalizationMethod"},
		{"rsa-sha256", "hmac-sha256", "SignatureMethod"},
		{"#rsa-sha256", "#ecdsa-sha256", "SignatureValue was not made"},
		{"xmlenc#sha256", "xmlenc#md5", "DigestMethod"},
		{`PrefixList="`, `PrefixList="` + strings.Repeat("a ", 65), "more than 64 prefixes"},
		{"<ds:DigestValue>", "<ds:DigestValue>AAAA", "SignatureValue was not made"},
		{"</ds:SignedInfo>", "</ds:SignedInfo><ds:SignedInfo/>", "more than one SignedInfo"},
		{find("<ds:KeyInfo.*</ds:KeyInfo>"), "<ds:KeyInfo><ds:KeyName>a</ds:KeyName></ds:KeyInfo>", "names no certificate"},
	} {
		require.Contains(t, message, c.old)
		_, err := verify(strings.Replace(message, c.old, c.new, 1), capturedAt, signer)
		assert.ErrorContains(t, err, c.want)
	}

	first, err := verify(message, capturedAt, signer)
	require.NoError(t, err)
	dressed, err := verify(strings.NewReplacer("<ds:SignatureValue>", "<ds:SignatureValue>\n", "张三", "张<!-- -->三").Replace(message), capturedAt, signer)
	require.NoError(t, err)
	assert.Equal(t, first.Nonce, dressed.Nonce)
}

func TestFiveMinutesOfSkew(t *testing.T) {
	message, signer := captured(t, "zeep-11-sig-sha256"), capturedSigner(t)
	created := time.Date(2026, 12, 21, 9, 56, 17, 0, time.UTC)
	for _, skew := range []time.Duration{MaxSkew, -MaxSkew} {
		_, err := verify(message, created.Add(skew), signer)
		require.NoError(t, err)
		now := created.Add(skew + skew/300)
		_, err = verify(message, now, signer)
		require.ErrorContains(t, err, "2026-12-21T09:56:17Z, and the receiver's clock reads "+now.Format(time.RFC3339))
	}
	_, err := verify(message, created.AddDate(1, 0, 0), signer)
	require.ErrorContains(t, err, "certificate is valid from")
}

func TestTokensOfRealStacks(t *testing.T) {
	text, err := read(captured(t, "wss4j-11-ut-text"))
	require.NoError(t, err)
	secret, _ := text.Token.Password()
	for _, name := range []string{"wss4j-11-ut-text", "wss4j-11-ut-digest", "zeep-11-ut-text", "zeep-11-ut-digest"} {
		security, err := read(captured(t, name))
		require.NoError(t, err)
		assert.Equal(t, "app", security.Token.Username)
		assert.True(t, security.Token.Proves(secret), name)
		assert.False(t, security.Token.Proves(secret+" "), name)
		assert.NoError(t, security.CheckTimes(capturedAt))
		assert.Equal(t, strings.HasSuffix(name, "digest"), security.CheckTimes(capturedAt.Add(MaxSkew)) != nil, name)
	}
	_, err = read(regexp.MustCompile("<wsse:Nonce.*Nonce>").ReplaceAllString(captured(t, "zeep-11-ut-digest"), ""))
	assert.ErrorContains(t, err, "needs a Nonce")
}

func TestCanonicalFormIsBounded(t *testing.T) {
	root, err := xmltree.Parse([]byte(`<r xmlns:p="` + strings.Repeat("n", 1000) + `">` + strings.Repeat("<p:a/>", 10_000) + "</r>"))
	require.NoError(t, err)
	_, err = canonicalize(root, nil)
	require.ErrorContains(t, err, "8 MiB")
}

// FuzzSecurity checks that whatever verifies has the Body that was signed.
func FuzzSecurity(f *testing.F) {
	signer, signed := capturedSigner(f), map[string]bool{}
	bodyOf := func(message string) string {
		security, _ := read(message)
		canonical, _ := canonicalize(security.body, nil)
		return string(canonical)
	}
	for name := range signedCaptures {
		f.Add(captured(f, name))
		signed[bodyOf(captured(f, name))] = true
	}
	f.Add(captured(f, "wss4j-11-ut-digest"))
	f.Fuzz(func(t *testing.T, message string) {
		if _, err := verify(message, capturedAt, signer); err == nil {
			require.True(t, signed[bodyOf(message)])
		}
	})
}
