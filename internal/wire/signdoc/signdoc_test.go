package signdoc

import (
	"crypto/x509"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/signtest"
	"github.com/signhub/signhub/xmlsig"
)

func ordinary() Facts {
	issued := time.Date(2030, 3, 1, 8, 0, 0, 0, time.UTC)
	return Facts{
		Issuer: "https://sso.corp.example.com:8443", SystemID: "human-resources",
		UserID: "0b6f1c0e-8a55-4f0c-9d53-6f3b1f6e2a41", UserKey: "c2a7de19-3b64-47e8-a1f0-95d0c4b7e863",
		LoginName: "ouyang.xiaoming", Name: "欧阳晓明", Account: "ouyang.xiaoming",
		AuthLevel: 1, IssuedAt: issued, ExpiresAt: issued.Add(12 * time.Hour),
	}
}

func issue(t testing.TB, facts Facts, key signtest.Key) string {
	t.Helper()
	sign, err := Issue(facts, key.Private, key.Cert)
	require.NoError(t, err)
	return sign
}

func TestOrdinarySignIsShort(t *testing.T) {
	sign := issue(t, ordinary(), signtest.NewKey(t, 2048))
	t.Logf("%d characters", len(sign))
	assert.Less(t, len(sign), 2000)
	assert.Regexp(t, `^[A-Za-z0-9_-]+$`, sign)
}

func TestFactsSurvive(t *testing.T) {
	old, key := signtest.NewKey(t, 2048), signtest.NewKey(t, 2048)
	for _, name := range []string{"", " ", "𠮷田", "Пётр", `</User_Name><a b="c">&amp;']]>`, " a\tb\nc ", "\u0085\u2028\uFFFD"} {
		facts := ordinary()
		facts.Name = name
		sign := issue(t, facts, key)
		for _, sent := range []string{sign, "\r\n\t " + sign + "\n", sign + "=", " " + sign + "== "} {
			got, err := Verify(sent, []*x509.Certificate{old.Cert, key.Cert})
			require.NoError(t, err)
			assert.Equal(t, facts, got)
		}
	}
}

func TestTimesAreWholeSecondsInUTC(t *testing.T) {
	facts := ordinary()
	facts.IssuedAt = time.Date(2030, 3, 1, 16, 0, 0, 999e6, time.FixedZone("", 8*3600))
	document, err := base64.RawURLEncoding.DecodeString(issue(t, facts, signtest.NewKey(t, 2048)))
	require.NoError(t, err)
	assert.Contains(t, string(document), "<IssuedAt>2030-03-01T08:00:00Z</IssuedAt>")
}

func TestIssueRefuses(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	for cause, change := range map[string]func(*Facts){
		"User_Name holds U+000D":     func(f *Facts) { f.Name = "a\rb" },
		"Account holds U+0000":       func(f *Facts) { f.Account = "a\x00" },
		"Issuer is not valid UTF-8":  func(f *Facts) { f.Issuer = "\xff" },
		"over 16384 characters":      func(f *Facts) { f.Name = strings.Repeat("x", MaxLength) },
		"issuing a Sign: ExpiresAt:": func(f *Facts) { f.ExpiresAt = f.ExpiresAt.AddDate(9000, 0, 0) },
	} {
		facts := ordinary()
		change(&facts)
		_, err := Issue(facts, key.Private, key.Cert)
		assert.ErrorContains(t, err, cause)
	}
}

func TestVerifyRefusesAnyChangedCharacter(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	sign := issue(t, ordinary(), key)
	for i := range sign {
		changed := []byte(sign)
		changed[i] ^= 1
		_, err := Verify(string(changed), key.Certs())
		require.Error(t, err, "character %d", i)
	}
}

func TestVerifyRefusesBadText(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	sign := issue(t, ordinary(), key)
	for text, cause := range map[string]string{
		"":                               "no root element",
		"not a Sign":                     "not base64url",
		sign[:76] + "\n" + sign[76:]:     "not base64url",
		sign[:1000]:                      "malformed XML",
		strings.Repeat("A", MaxLength+1): "over 16384 characters",
	} {
		_, err := Verify(text, key.Certs())
		assert.ErrorContains(t, err, cause)
	}
}

// The hub's key may sign other documents, and none of them may pass for a Sign.
func TestVerifyRefusesOtherSignedDocuments(t *testing.T) {
	key := signtest.NewKey(t, 2048)
	document, err := base64.RawURLEncoding.DecodeString(issue(t, ordinary(), key))
	require.NoError(t, err)
	for name, change := range map[string]func(root *etree.Element){
		"root name":       func(r *etree.Element) { r.Tag = "Assertion" },
		"root namespace":  func(r *etree.Element) { r.CreateAttr("xmlns", "urn:other") },
		"child namespace": func(r *etree.Element) { r.SelectElement("Account").CreateAttr("xmlns", "urn:other") },
		"missing child":   func(r *etree.Element) { r.RemoveChildAt(0) },
		"repeated child":  func(r *etree.Element) { r.CreateElement("Account") },
		"order":           func(r *etree.Element) { r.AddChild(r.SelectElement("Issuer")) },
		"nested child":    func(r *etree.Element) { r.SelectElement("Account").CreateElement("b") },
		"level":           func(r *etree.Element) { r.SelectElement("AuthLevel").SetText("high") },
		"time":            func(r *etree.Element) { r.SelectElement("ExpiresAt").SetText("never") },
	} {
		root, err := xmlsig.VerifyEnveloped(document, key.Certs())
		require.NoError(t, err)
		change(root)
		other, err := xmlsig.SignEnveloped(root, key.Private, key.Cert)
		require.NoError(t, err)
		facts, err := Verify(base64.RawURLEncoding.EncodeToString(other), key.Certs())
		assert.ErrorContains(t, err, "Sign", name)
		assert.Zero(t, facts, name)
	}
}

// Whatever verifies must be the one Sign that was issued.
func FuzzVerify(f *testing.F) {
	key := signtest.NewKey(f, 2048)
	sign := issue(f, ordinary(), key)
	document, err := base64.RawURLEncoding.DecodeString(sign)
	require.NoError(f, err)
	f.Add(document)
	f.Add([]byte(" " + sign + "="))
	f.Add([]byte(`<!DOCTYPE a [<!ENTITY b "c">]><a ID="s" xmlns:p="q"><p:b/>&b;<Signature/></a>`))
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, text := range []string{string(input), base64.RawURLEncoding.EncodeToString(input)} {
			if facts, err := Verify(text, key.Certs()); err == nil {
				require.Equal(t, sign, Normalize(text))
				require.Equal(t, ordinary(), facts)
			}
		}
	})
}
