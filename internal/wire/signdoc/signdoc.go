// Package signdoc writes and reads the Sign: a signed XML statement of who entered which
// application, carried as unpadded base64url. docs/sign.md gives the format.
package signdoc

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/signhub/signhub/xmlsig"
)

// MaxLength is the most characters that a Sign may have.
const MaxLength = 16 << 10

const (
	namespace = "urn:signhub:sign:v1"
	// An ID need only be unique within its document, and each character counts twice.
	rootID = "s"
)

var errTooLong = fmt.Errorf("the Sign is over %d characters", MaxLength)

// Facts are what a Sign states.
type Facts struct {
	Issuer, UserID, UserKey, LoginName, Name, SystemID, Account string

	AuthLevel           int
	IssuedAt, ExpiresAt time.Time
}

// A field ties a child element to a fact, as a *string, *int or *time.Time.
type field struct {
	tag   string
	value any
}

func (f *Facts) fields() []field {
	return []field{
		{"Issuer", &f.Issuer},
		{"User_ID", &f.UserID},
		{"User_Key", &f.UserKey},
		{"User_LoginName", &f.LoginName},
		{"User_Name", &f.Name},
		{"System_ID", &f.SystemID},
		{"Account", &f.Account},
		{"AuthLevel", &f.AuthLevel},
		{"IssuedAt", &f.IssuedAt},
		{"ExpiresAt", &f.ExpiresAt},
	}
}

// Issue signs the facts. Times are written in UTC, rounded down to whole seconds.
// Text with a carriage return, or with a character that XML cannot carry, is an error.
func Issue(f Facts, key *rsa.PrivateKey, cert *x509.Certificate) (string, error) {
	root := etree.NewElement("Sign")
	root.CreateAttr("xmlns", namespace)
	root.CreateAttr("ID", rootID)
	for _, field := range f.fields() {
		text, err := field.format()
		if err != nil {
			return "", fmt.Errorf("issuing a Sign: %s: %w", field.tag, err)
		}
		root.CreateElement(field.tag).SetText(text)
	}
	document, err := xmlsig.SignEnveloped(root, key, cert)
	if err != nil {
		return "", fmt.Errorf("issuing a Sign: %w", err)
	}
	sign := base64.RawURLEncoding.EncodeToString(document)
	if len(sign) > MaxLength {
		return "", errTooLong
	}
	return sign, nil
}

// Normalize removes the white space and base64 padding that a Sign may pick up on its way.
func Normalize(sign string) string {
	return strings.TrimRight(strings.Trim(sign, " \t\r\n"), "=")
}

// Verify checks a Sign's signature and shape, and returns its facts.
// The caller must still check ExpiresAt and SystemID.
func Verify(sign string, certs []*x509.Certificate) (Facts, error) {
	sign = Normalize(sign)
	if len(sign) > MaxLength {
		return Facts{}, errTooLong
	}
	// Go's decoder skips line breaks, but the hub would not know such a Sign.
	document, err := base64.RawURLEncoding.Strict().DecodeString(sign)
	if err != nil || strings.ContainsAny(sign, "\r\n") {
		return Facts{}, errors.New("the Sign is not base64url")
	}
	root, err := xmlsig.VerifyEnveloped(document, certs)
	if err != nil {
		return Facts{}, err
	}
	return readFacts(root)
}

func readFacts(root *etree.Element) (Facts, error) {
	var facts Facts
	fields := facts.fields()
	children := root.ChildElements()
	if !isNamed(root, "Sign") || len(children) != len(fields) {
		return Facts{}, errors.New("the signed document is not a Sign")
	}
	for i, field := range fields {
		if !isNamed(children[i], field.tag) || len(children[i].ChildElements()) > 0 {
			return Facts{}, fmt.Errorf("the Sign's element %d is not a plain %s", i+1, field.tag)
		}
		if err := field.parse(children[i].Text()); err != nil {
			return Facts{}, fmt.Errorf("the Sign's %s: %w", field.tag, err)
		}
	}
	return facts, nil
}

func isNamed(element *etree.Element, tag string) bool {
	return element.Tag == tag && element.NamespaceURI() == namespace
}

func (f field) format() (string, error) {
	switch value := f.value.(type) {
	case *int:
		return strconv.Itoa(*value), nil
	case *time.Time:
		text, err := value.UTC().Truncate(time.Second).MarshalText()
		return string(text), err
	default:
		return *value.(*string), nil
	}
}

func (f field) parse(text string) (err error) {
	switch value := f.value.(type) {
	case *int:
		*value, err = strconv.Atoi(text)
	case *time.Time:
		*value, err = time.Parse(time.RFC3339, text)
	case *string:
		*value = text
	}
	return err
}
