package soap_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/tool/wsdlgen/testdata/generated/sample"
	"github.com/signhub/signhub/internal/wire/soap"
)

func emptyEcho(context.Context) (*sample.EchoResponse, error) { return &sample.EchoResponse{}, nil }

func TestOnlyPOST(t *testing.T) {
	endpoint, _ := newEndpoint()
	w := httptest.NewRecorder()
	endpoint.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	assert.Equal(t, http.StatusMethodNotAllowed, w.Code)
	assert.Equal(t, "POST", w.Header().Get("Allow"))
}

func TestReplyFollowsTheEnvelopeNotTheHeaders(t *testing.T) {
	endpoint, _ := newEndpoint()
	r := post("text/xml", soap12.envelope(echo("<Time>2030-01-31T09:30:00.123456789+08:00</Time><Text>&#13;&lt;</Text><Int>0</Int>")))
	r.Header.Set("SOAPAction", `"urn:example:sso:v1/Login"`)
	a := serve(t, endpoint, r)
	a.requireStatus(t, soap12, http.StatusOK)
	assert.Contains(t, a.Body.String(), `<soap:Body><EchoResponse xmlns="urn:example:sso:v1"><Value>`+
		"<Text>&#xD;&lt;</Text><Time>2030-01-31T01:30:00.1234567Z</Time></Value></EchoResponse></soap:Body>")
}

func TestVersionMismatch(t *testing.T) {
	endpoint, _ := newEndpoint()
	for _, d := range dialects {
		a := serve(t, endpoint, post(d.contentType, `<Envelope xmlns="urn:other"/>`))
		a.requireFault(t, d, "soap:VersionMismatch", "InvalidRequest")
		for _, supported := range dialects {
			assert.Contains(t, a.Body.String(), `<up:SupportedEnvelope qname="v:Envelope" xmlns:v="`+supported.namespace+`"/>`)
		}
	}
}

func TestMustUnderstand(t *testing.T) {
	for _, c := range []struct {
		d          dialect
		flag, role string
		refused    bool
	}{
		{soap11, "1", "", true},
		{soap11, "1", "http://schemas.xmlsoap.org/soap/actor/next", true},
		{soap11, "1", "urn:gateway", false},
		{soap11, "0", "", false},
		{soap12, "true", "", true},
		{soap12, "1", soap12.namespace + "/role/next", true},
		{soap12, "1", soap12.namespace + "/role/ultimateReceiver", true},
		{soap12, "1", soap12.namespace + "/role/none", false},
		{soap12, "false", "", false},
	} {
		endpoint, service := newEndpoint()
		block := fmt.Sprintf(`<x:Tx xmlns:x="urn:a&amp;b" s:mustUnderstand=%q s:%s=%q/>`, c.flag, c.d.roleAttr, c.role)
		a := serve(t, endpoint, c.d.request("<s:Header><Plain/>"+strings.Repeat(block, 20)+"</s:Header>"+echo("")))
		if !c.refused {
			a.requireStatus(t, c.d, http.StatusOK)
			continue
		}
		assert.Contains(t, a.requireFault(t, c.d, "soap:MustUnderstand", "InvalidRequest"), "Tx in the namespace urn:a&b")
		assert.Nil(t, service.echoed)
		if c.d == soap12 {
			assert.Equal(t, 16, strings.Count(a.Body.String(), `<soap:NotUnderstood qname="h:Tx" xmlns:h="urn:a&amp;b"/>`))
		}
	}
}

func TestChallengeComesBeforeTheBodyIsJudged(t *testing.T) {
	endpoint, service := newEndpoint()
	endpoint.Realm = `the "hub"`
	endpoint.Authenticate = func(*soap.Call) (context.Context, error) {
		return nil, fmt.Errorf("secret: %w", soap.ErrChallenge)
	}
	for _, d := range dialects {
		for _, r := range []*http.Request{d.request(echo("")), d.request(echo("<Bad/>")), d.request(body("<Nope/>")), post(d.contentType, "")} {
			a := serve(t, endpoint, r)
			assert.NotContains(t, a.requireFault(t, d, d.sender, "Unauthenticated"), "secret")
			assert.Equal(t, `Basic realm="the \"hub\"", charset="UTF-8"`, a.Header().Get("WWW-Authenticate"))
		}
	}
	assert.Nil(t, service.echoed)
}

func TestContextAndErrorsPassThroughTheHooks(t *testing.T) {
	type key struct{}
	endpoint, service := newEndpoint()
	var denial error
	endpoint.Authenticate = func(call *soap.Call) (context.Context, error) {
		assert.Equal(t, "Echo", call.Operation)
		return context.WithValue(call.Request.Context(), key{}, "crm"), denial
	}
	endpoint.MapError = func(ctx context.Context, operation string, err error) soap.Fault {
		return soap.NewFault(err.Error(), fmt.Sprint(ctx.Value(key{}), " <", operation))
	}
	service.onEcho = func(ctx context.Context) (*sample.EchoResponse, error) {
		assert.Equal(t, "crm", ctx.Value(key{}))
		return nil, errors.New("Unavailable")
	}
	for _, d := range dialects {
		denial, service.echoed = errors.New("Throttled"), nil
		serve(t, endpoint, d.request(echo(""))).requireFault(t, d, d.sender, "Throttled")
		assert.Nil(t, service.echoed)
		denial = nil
		assert.Equal(t, "crm <Echo", serve(t, endpoint, d.request(echo(""))).requireFault(t, d, d.receiver, "Unavailable"))
	}
}

func TestServerFailuresAreLoggedAndNotShown(t *testing.T) {
	for logged, c := range map[string]struct {
		response *sample.EchoResponse
		err      error
	}{
		"secret cause":       {err: errors.New("secret cause")},
		"neither a response": {},
		"cannot write Text":  {response: &sample.EchoResponse{Value: sample.Kinds{Text: "secret\x00"}}},
		"the year 10000":     {response: &sample.EchoResponse{Value: sample.Kinds{Time: time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)}}},
	} {
		var log bytes.Buffer
		endpoint, service := newEndpoint()
		endpoint.Logger = slog.New(slog.NewTextHandler(&log, nil))
		service.onEcho = func(context.Context) (*sample.EchoResponse, error) { return c.response, c.err }
		a := serve(t, endpoint, soap11.request(echo("")))
		assert.NotContains(t, a.requireFault(t, soap11, "soap:Server", "Internal"), "secret")
		assert.Contains(t, log.String(), logged)
	}
}

func TestReplyWithoutARequiredListIsNotSent(t *testing.T) {
	endpoint, _ := newEndpoint()
	endpoint.Logger = slog.New(slog.DiscardHandler)
	r := soap11.request(body("<Login><user/><at>2030-01-31T09:30:00Z</at></Login>"))
	serve(t, endpoint, r).requireFault(t, soap11, "soap:Server", "Internal")
}

func TestPanicsBecomeInternalFaults(t *testing.T) {
	var log bytes.Buffer
	endpoint, service := newEndpoint()
	endpoint.Logger = slog.New(slog.NewTextHandler(&log, nil))
	service.onEcho = func(context.Context) (*sample.EchoResponse, error) { panic([]string{"in the service"}) }
	serve(t, endpoint, soap12.request(echo(""))).requireFault(t, soap12, "soap:Receiver", "Internal")
	assert.Regexp(t, "operation=Echo.*in the service.*endpoint_test.go", log.String())

	service.onEcho, service.echoed = emptyEcho, nil
	endpoint.Authenticate = func(*soap.Call) (context.Context, error) { panic("in the hook") }
	serve(t, endpoint, soap12.request(echo(""))).requireFault(t, soap12, "soap:Receiver", "Internal")
	assert.Nil(t, service.echoed)

	endpoint.Authenticate = nil
	serve(t, endpoint, soap12.request(echo(""))).requireStatus(t, soap12, http.StatusOK)
}

func TestFaultTextThatXMLCannotCarryIsQuoted(t *testing.T) {
	service := &recorder{onEcho: func(context.Context) (*sample.EchoResponse, error) {
		return nil, &sample.HubFault{ErrorCode: "NotFound", ErrorText: "a\x00"}
	}}
	a := serve(t, sample.NewHandler(service), soap11.request(echo("")))
	assert.Equal(t, `"a\x00"`, a.requireFault(t, soap11, "soap:Client", "NotFound"))
}
