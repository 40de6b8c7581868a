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
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// A message travels in one of these parameters.
const (
	requestParameter  = "SAMLRequest"
	responseParameter = "SAMLResponse"
)

// A message is what the hub sends to a service provider.
type message struct {
	parameter  string
	element    *etree.Element
	relayState string
}

// postForm returns the fields of the HTTP-POST binding. The caller must have signed the element.
func (m message) postForm() url.Values {
	form := url.Values{m.parameter: {base64.StdEncoding.EncodeToString(serialize(m.element))}}
	if m.relayState != "" {
		form.Set("RelayState", m.relayState)
	}
	return form
}

// soapEnvelope returns the body of the SOAP binding. The caller must have signed the element.
func (m message) soapEnvelope() string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` +
		string(serialize(m.element)) + `</s:Body></s:Envelope>`
}

// redirectURL returns the address of the HTTP-Redirect binding, which signs the query and not the element.
func (d handler) redirectURL(location string, m message) (string, error) {
	// The binding fixes the order of the signed parameters, so url.Values cannot write them.
	deflated := base64.StdEncoding.EncodeToString(deflate(serialize(m.element)))
	query := m.parameter + "=" + url.QueryEscape(deflated)
	if m.relayState != "" {
		query += "&RelayState=" + url.QueryEscape(m.relayState)
	}
	query += "&SigAlg=" + url.QueryEscape(dsig.RSASHA256SignatureMethod)

	signer, err := d.signer()
	if err != nil {
		return "", err
	}
	signature, err := signer.SignString(query)
	if err != nil {
		return "", err
	}
	query += "&Signature=" + url.QueryEscape(base64.StdEncoding.EncodeToString(signature))
	if strings.Contains(location, "?") {
		return location + "&" + query, nil
	}
	return location + "?" + query, nil
}

// sign adds an enveloped signature to the element, where the schema wants it: behind the Issuer.
func (d handler) sign(element *etree.Element) error {
	signer, err := d.signer()
	if err != nil {
		return err
	}
	signature, err := signer.ConstructSignature(element, true)
	if err != nil {
		return err
	}
	element.InsertChildAt(1, signature)
	return nil
}

func (d handler) signer() (*dsig.SigningContext, error) {
	current := d.Keys.Current()
	signer, err := dsig.NewSigningContext(current.Signing, [][]byte{current.Certificate.Raw})
	if err != nil {
		return nil, err
	}
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	return signer, nil
}

func serialize(element *etree.Element) []byte {
	document := etree.NewDocumentWithRoot(element)
	document.WriteSettings.CanonicalText = true
	document.WriteSettings.CanonicalAttrVal = true
	text, _ := document.WriteToBytes() // Writing to a buffer does not fail.
	return text
}

func deflate(data []byte) []byte {
	// None of these calls fails with a valid level and a buffer to write to.
	var deflated bytes.Buffer
	writer, _ := flate.NewWriter(&deflated, flate.BestCompression)
	_, _ = writer.Write(data)
	_ = writer.Close()
	return deflated.Bytes()
}

// readRequest parses a request that came by the HTTP-Redirect or the HTTP-POST binding.
func readRequest(r *http.Request) (*xmltree.Node, error) {
	data, ok := xmltree.ParseBase64(r.FormValue(requestParameter))
	if !ok {
		return nil, errors.New("SAMLRequest is not base64")
	}
	if r.Method == http.MethodGet {
		inflated := io.LimitReader(flate.NewReader(bytes.NewReader(data)), maxMessage)
		data, _ = io.ReadAll(inflated) // A message that is cut short does not parse.
	}
	return xmltree.Parse(data)
}
