package saml

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

func serialize(message *etree.Element) []byte {
	document := etree.NewDocumentWithRoot(message)
	document.WriteSettings.CanonicalText, document.WriteSettings.CanonicalAttrVal = true, true
	text, _ := document.WriteToBytes() // a buffer does not fail
	return text
}

func fieldsOf(name string, message []byte, relayState string) url.Values {
	fields := url.Values{name: {base64.StdEncoding.EncodeToString(message)}}
	if relayState != "" {
		fields.Set("RelayState", relayState)
	}
	return fields
}

// signed puts the signature where the schema wants it, behind the Issuer.
func (d handler) signed(message *etree.Element) (*etree.Element, error) {
	signer, err := d.signer()
	if err != nil {
		return nil, err
	}
	signature, err := signer.ConstructSignature(message, true)
	if err == nil {
		message.InsertChildAt(1, signature)
	}
	return message, err
}

// bind returns the address and, unless the binding is Redirect, the form that carry a signed message.
func (d handler) bind(binding, location, name string, message *etree.Element, relayState string) (address string, form url.Values, err error) {
	if binding != saml.HTTPRedirectBinding {
		if message, err = d.signed(message); err != nil {
			return "", nil, err
		}
		return location, fieldsOf(name, serialize(message), relayState), nil
	}
	var packed bytes.Buffer
	writer, _ := flate.NewWriter(&packed, flate.BestCompression) // none of these can fail
	_, _ = writer.Write(serialize(message))
	_ = writer.Close()
	query := fieldsOf(name, packed.Bytes(), "").Encode()
	if relayState != "" {
		query += "&RelayState=" + url.QueryEscape(relayState)
	}
	query += "&SigAlg=" + url.QueryEscape(dsig.RSASHA256SignatureMethod)
	signer, err := d.signer()
	if err != nil {
		return "", nil, err
	}
	signature, err := signer.SignString(query)
	joint := map[bool]string{true: "&", false: "?"}[strings.Contains(location, "?")]
	return location + joint + query + "&Signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature)), nil, err
}

func readMessage(r *http.Request) (*xmltree.Node, error) {
	data, ok := xmltree.ParseBase64(r.FormValue("SAMLRequest"))
	if !ok {
		return nil, errors.New("SAMLRequest is not base64")
	}
	if r.Method == http.MethodGet {
		data, _ = io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(data)), maxMessage)) // what is cut short does not parse
	}
	return xmltree.Parse(data)
}
