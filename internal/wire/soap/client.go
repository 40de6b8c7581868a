package soap

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

const (
	maxReplySize   = 32 << 20
	defaultTimeout = time.Minute
)

var errReplyTooLarge = errors.New("the reply is larger than the limit of 32 MiB")

// Client says where and how to call. The generated clients have the same fields.
type Client struct {
	URL                string
	HTTPClient         *http.Client
	Username, Password string
	SOAP12             bool
	Certificate        *tls.Certificate
	TrustSigner        func(context.Context, *x509.Certificate) error
}

// Call performs the operation; a nil request is an empty one. The error is a *Fault if the
// server answered with a declared fault or HTTP 401. After any other error the outcome is unknown.
func (op *Operation[Request, Response]) Call(ctx context.Context, c Client, request *Request) (*Response, error) {
	response, err := op.call(ctx, c, request)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", op.Name, err)
	}
	return response, nil
}

func (op *Operation[Request, Response]) call(ctx context.Context, c Client, request *Request) (*Response, error) {
	if request == nil {
		request = new(Request)
	}
	var e Encoder
	e.openMessage(c.version(), op.Namespace, op.Name)
	op.EncodeRequest(request, &e)
	e.closeMessage(op.Name)
	if e.err != nil {
		return nil, e.err
	}
	message, err := c.secure(e.buf, op.Action)
	if err != nil {
		return nil, err
	}
	answer, err := c.post(ctx, op.Action, message)
	if err != nil {
		return nil, err
	}
	d := Decoder{namespace: op.Namespace, messageSize: len(answer.body), ignoreUnknown: true}
	payload, err := answer.payload(&d, op.Reply, func(env envelope) error { return c.verify(ctx, env, message) })
	if err != nil {
		return nil, err
	}
	response := new(Response)
	op.DecodeResponse(response, &d, payload)
	if d.err != nil {
		return nil, answer.unusable(d.err)
	}
	return response, nil
}

func (c Client) version() *version {
	if c.SOAP12 {
		return soap12
	}
	return soap11
}

func (c Client) post(ctx context.Context, action string, message []byte) (*reply, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, bytes.NewReader(message))
	if err != nil {
		return nil, err
	}
	if c.SOAP12 {
		request.Header.Set("Content-Type", soap12.contentType+`; action="`+action+`"`)
	} else {
		request.Header.Set("Content-Type", soap11.contentType)
		request.Header.Set("SOAPAction", `"`+action+`"`)
	}
	if strings.Contains(c.Username, ":") {
		return nil, errors.New("HTTP Basic cannot carry a user name with a colon in it")
	}
	if c.Username != "" || c.Password != "" {
		request.SetBasicAuth(c.Username, c.Password)
	}
	response, err := c.httpClient().Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()

	if response.ContentLength > maxReplySize {
		return nil, errReplyTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplySize+1))
	if err != nil {
		return nil, fmt.Errorf("reading the reply: %w", err)
	}
	if len(body) > maxReplySize {
		return nil, errReplyTooLarge
	}
	return &reply{status: response.StatusCode, header: response.Header, body: body}, nil
}

// httpClient never follows a redirect, which would hand passwords to another address.
func (c Client) httpClient() *http.Client {
	client := http.Client{Timeout: defaultTimeout}
	if c.HTTPClient != nil {
		client = *c.HTTPClient
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client
}

type reply struct {
	status int
	header http.Header
	body   []byte
}

// payload finds the expected element, or says what came instead.
func (r *reply) payload(d *Decoder, name string, verify func(envelope) error) (*xmltree.Node, error) {
	if r.status/100 == 3 {
		return nil, fmt.Errorf("HTTP %d redirects to %q, and redirects are not followed; check the URL",
			r.status, xmltree.Clip(r.header.Get("Location")))
	}
	if r.status == http.StatusTooManyRequests {
		return nil, fmt.Errorf("HTTP 429, too many requests: %.200q", bytes.TrimSpace(r.body))
	}
	env, err := readEnvelope(r.header.Get("Content-Type"), r.body)
	if err == nil {
		err = quoteFault(d, env, verify(env))
	}
	switch {
	case err != nil:
		err = r.unusable(err)
	case env.payload.Is(env.version.namespace, "Fault"):
		err = readFault(d, env)
	case !env.payload.Is(d.namespace, name):
		found := describe(env.payload)
		err = r.unusable(fmt.Errorf("the Body holds %s; expected %s in the namespace %s", found, name, d.namespace))
	case r.status != http.StatusOK:
		err = r.unusable(errors.New("expected a fault, or HTTP 200"))
	}
	if r.status == http.StatusUnauthorized {
		if f, ok := errors.AsType[*Fault](err); !ok || f.Code != codeUnauthenticated {
			err = new(challengeFault)
		}
	}
	return env.payload, err
}

// quoteFault adds the words of a fault to the error of its verification, and not its type, which a program would
// act on. A hub signs nothing for a caller whom it does not know, and those words are what tells them why.
func quoteFault(d *Decoder, env envelope, unverified error) error {
	if unverified == nil || !env.payload.Is(env.version.namespace, "Fault") {
		return unverified
	}
	return fmt.Errorf("%w; unverified, it says %.500q", unverified, readFault(d, env).Error())
}

// unusable drops the cause's type: passed on by a service, a refusal would blame its own caller.
func (r *reply) unusable(cause error) error {
	return fmt.Errorf("the reply (HTTP %d %s) is not usable SOAP: %s", r.status, http.StatusText(r.status), cause.Error())
}
