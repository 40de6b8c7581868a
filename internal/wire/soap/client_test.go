package soap_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/tool/wsdlgen/testdata/generated/sample"
)

func clientOf(t *testing.T, handler http.Handler) *sample.Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return &sample.Client{URL: server.URL}
}

func canned(status int, reply string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, reply)
	}
}

type mirror struct{ sample.UnimplementedService }

func (mirror) Echo(_ context.Context, request *sample.EchoRequest) (*sample.EchoResponse, error) {
	if request.Value.Text == "fail" {
		return nil, fmt.Errorf("wrapped: %w", &sample.HubFault{ErrorCode: "NotFound", ErrorText: "нет <张三>"})
	}
	return &sample.EchoResponse{Value: request.Value}, nil
}

func TestConcurrentRoundTrips(t *testing.T) {
	url := clientOf(t, sample.NewHandler(mirror{})).URL
	var group sync.WaitGroup
	for worker := range 8 {
		group.Go(func() {
			client := sample.Client{URL: url, SOAP12: worker%2 == 0}
			for i := range 20 {
				want := sample.Kinds{
					Text: fmt.Sprint(" 张三 𠮷 &<]]>\r\n\t", worker, i), Int: -1 << 31, Long: 1<<63 - 1, Flag: true,
					Time: time.Date(2030, 1, 31, 9, 30, i, 100*i, time.UTC), Data: []byte{0, 255},
					Inner: &sample.Kinds{}, ListItem: []sample.Kinds{{Int: 1}, {Int: 2}},
				}
				got, err := client.Echo(t.Context(), &sample.EchoRequest{Value: want})
				assert.NoError(t, err)
				assert.Equal(t, &sample.EchoResponse{Value: want}, got)

				_, err = client.Echo(t.Context(), &sample.EchoRequest{Value: sample.Kinds{Text: "fail"}})
				assert.Equal(t, &sample.HubFault{ErrorCode: "NotFound", ErrorText: "нет <张三>"}, err)
			}
		})
	}
	group.Wait()
}

func TestClientSendsCredentialsAndActionAtOnce(t *testing.T) {
	requests := make(chan *http.Request, 2)
	client := clientOf(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests <- r
		http.Error(w, "a proxy's own page", http.StatusUnauthorized)
	}))
	client.Username, client.Password = "crm", "pä:密"
	_, err := client.Ping(t.Context(), nil)
	fault, ok := errors.AsType[*sample.HubFault](err)
	require.True(t, ok, err)
	assert.Equal(t, "Unauthenticated", fault.ErrorCode)
	r := <-requests
	user, password, _ := r.BasicAuth()
	assert.Equal(t, "crm pä:密", user+" "+password)
	assert.Equal(t, `"urn:example:sso:v1/Ping"`, r.Header.Get("SOAPAction"))

	client.SOAP12 = true
	_, _ = client.Ping(t.Context(), nil)
	assert.Equal(t, soap12.contentType+`; action="urn:example:sso:v1/Ping"`, (<-requests).Header.Get("Content-Type"))
}

func TestClientIgnoresUnknownElements(t *testing.T) {
	reply := `<EchoResponse><New><X/></New><Value><Int xmlns="urn:x">2</Int><Int>1</Int></Value></EchoResponse>`
	got, err := clientOf(t, canned(200, soap11.envelope(body(reply)))).Echo(t.Context(), nil)
	require.NoError(t, err)
	assert.Equal(t, sample.Kinds{Int: 1}, got.Value)
}

func requireNoFault(t *testing.T, err error, want string) {
	t.Helper()
	require.ErrorContains(t, err, want)
	require.NotErrorAs(t, err, new(*sample.HubFault))
}

func TestUnusableRepliesAreNotFaults(t *testing.T) {
	wrap := func(payload string) string { return soap11.envelope(body(payload)) }
	for want, handler := range map[string]http.HandlerFunc{
		"HTTP 502 Bad Gateway":          canned(502, "<html>down"),
		"no root element":               canned(200, ""),
		"expected EchoResponse":         canned(200, wrap("<PingResponse/>")),
		"EchoResponse/Value is missing": canned(200, wrap("<EchoResponse/>")),
		"expected a fault":              canned(500, wrap("<EchoResponse><Value/></EchoResponse>")),
		`fault, "Server": "busy"`:       canned(500, wrap(`<s:Fault xmlns=""><faultcode>s:Server</faultcode><faultstring>busy</faultstring></s:Fault>`)),
		"limit of 32 MiB":               canned(200, strings.Repeat(" ", 32<<20+1)),
		"larger than the limit": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(32<<20+1))
		},
		"reading the reply": func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") },
	} {
		_, err := clientOf(t, handler).Echo(t.Context(), nil)
		requireNoFault(t, err, want)
	}
}

func TestNothingIsSentWhereItShouldNotGo(t *testing.T) {
	unreached := clientOf(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a request arrived") }))

	redirected := clientOf(t, http.RedirectHandler(unreached.URL, http.StatusTemporaryRedirect))
	for _, redirected.HTTPClient = range []*http.Client{nil, {}} {
		_, err := redirected.Ping(t.Context(), nil)
		requireNoFault(t, err, "redirects are not followed")
	}
	assert.Nil(t, redirected.HTTPClient.CheckRedirect)

	_, err := unreached.Echo(t.Context(), &sample.EchoRequest{Value: sample.Kinds{Text: "\xFF"}})
	requireNoFault(t, err, "cannot write Text")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = unreached.Ping(ctx, nil)
	require.ErrorIs(t, err, context.Canceled)

	unreached.Username = "a:b"
	_, err = unreached.Ping(t.Context(), nil)
	requireNoFault(t, err, "colon")
}
