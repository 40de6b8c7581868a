package soap_test

import (
	"context"
	"encoding/xml"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/tool/wsdlgen/testdata/generated/sample"
	"github.com/signhub/signhub/internal/wire/soap"
)

type dialect struct{ namespace, contentType, sender, receiver, roleAttr string }

var (
	soap11   = dialect{"http://schemas.xmlsoap.org/soap/envelope/", "text/xml; charset=utf-8", "soap:Client", "soap:Server", "actor"}
	soap12   = dialect{"http://www.w3.org/2003/05/soap-envelope", "application/soap+xml; charset=utf-8", "soap:Sender", "soap:Receiver", "role"}
	dialects = []dialect{soap11, soap12}
)

func (d dialect) envelope(content string) string {
	return `<s:Envelope xmlns:s="` + d.namespace + `" xmlns="` + sample.Namespace +
		`" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">` + content + "</s:Envelope>"
}

func (d dialect) request(content string) *http.Request {
	return post(d.contentType, d.envelope(content))
}

func post(contentType, message string) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(message))
	r.Header.Set("Content-Type", contentType)
	return r
}

func body(payload string) string { return "<s:Body>" + payload + "</s:Body>" }
func echo(fields string) string  { return body("<Echo><Value>" + fields + "</Value></Echo>") }

// recorder leaves Ping unimplemented.
type recorder struct {
	sample.UnimplementedService
	login  *sample.LoginRequest
	echoed *sample.Kinds
	onEcho func(context.Context) (*sample.EchoResponse, error)
}

func (s *recorder) Login(_ context.Context, request *sample.LoginRequest) (*sample.LoginResponse, error) {
	s.login = request
	return &sample.LoginResponse{Count: make([]int32, len(request.Scope))}, nil
}

func (s *recorder) Echo(ctx context.Context, request *sample.EchoRequest) (*sample.EchoResponse, error) {
	s.echoed = &request.Value
	if s.onEcho != nil {
		return s.onEcho(ctx)
	}
	return &sample.EchoResponse{Value: request.Value}, nil
}

func newEndpoint() (*soap.Endpoint, *recorder) {
	service := &recorder{}
	return &soap.Endpoint{Service: sample.NewDispatcher(service)}, service
}

type detail struct {
	Code string `xml:"urn:example:sso:v1 ErrorCode"`
	Text string `xml:"urn:example:sso:v1 ErrorText"`
}

// answer is a reply as encoding/xml reads it, so that our reader does not judge our writer.
type answer struct {
	*httptest.ResponseRecorder `xml:"-"`
	XMLName                    xml.Name
	Fault                      struct {
		Code11   string `xml:"faultcode"`
		Reason11 string `xml:"faultstring"`
		Detail11 detail `xml:"detail>HubFaultDetail"`
		Code12   string `xml:"Code>Value"`
		Reason12 string `xml:"Reason>Text"`
		Detail12 detail `xml:"Detail>HubFaultDetail"`
	} `xml:"Body>Fault"`
}

func serve(t *testing.T, handler http.Handler, r *http.Request) answer {
	t.Helper()
	a := answer{ResponseRecorder: httptest.NewRecorder()}
	handler.ServeHTTP(a.ResponseRecorder, r)
	require.NoError(t, xml.Unmarshal(a.Body.Bytes(), &a), a.Body.String())
	require.Equal(t, strconv.Itoa(a.Body.Len()), a.Header().Get("Content-Length"))
	require.Equal(t, "no-store", a.Header().Get("Cache-Control"))
	return a
}

func (a answer) requireStatus(t *testing.T, d dialect, status int) {
	t.Helper()
	require.Equal(t, status, a.Code, a.Body.String())
	require.Equal(t, d.namespace, a.XMLName.Space)
	require.Equal(t, d.contentType, a.Header().Get("Content-Type"))
}

// requireFault returns the fault's ErrorText.
func (a answer) requireFault(t *testing.T, d dialect, soapCode, errorCode string) string {
	t.Helper()
	status := http.StatusInternalServerError
	if a.Header().Get("WWW-Authenticate") != "" {
		status = http.StatusUnauthorized
	}
	a.requireStatus(t, d, status)
	code, reason, got := a.Fault.Code11, a.Fault.Reason11, a.Fault.Detail11
	if d == soap12 {
		code, reason, got = a.Fault.Code12, a.Fault.Reason12, a.Fault.Detail12
	}
	require.Equal(t, soapCode, code, reason)
	require.Equal(t, errorCode, got.Code, reason)
	require.Equal(t, got.Code+": "+got.Text, reason)
	return got.Text
}

func (a answer) requireRefusal(t *testing.T, d dialect, want string) {
	t.Helper()
	require.Contains(t, a.requireFault(t, d, d.sender, "InvalidRequest"), want)
	require.NotContains(t, a.Body.String(), "secret")
}
