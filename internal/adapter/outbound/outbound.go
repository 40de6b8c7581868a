// Package outbound makes the hub's own HTTP calls: to the text-message gateway, and with logout notices.
package outbound

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/address"
)

const (
	callTimeout = 10 * time.Second
	idleTimeout = 90 * time.Second
)

var (
	client       = newClient(http.DefaultTransport)
	errMalformed = errors.New("the URL is malformed")
)

func newClient(transport http.RoundTripper) *http.Client {
	return &http.Client{
		Transport:     transport,
		Timeout:       callTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Check refuses an address that a secret may not be sent to.
func Check(text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || !isConfidential(u) {
		return errors.New("expected an https URL, or an http one on loopback")
	}
	return nil
}

func isConfidential(u *url.URL) bool {
	return u.Scheme == "https" || u.Scheme == "http" && address.IsLoopback(u.Hostname())
}

// Post sends the body to an address that the operator has given, and follows no redirect.
func Post(ctx context.Context, address string, header http.Header, body string) error {
	return call{method: http.MethodPost, address: address, header: header, body: body, lastGood: 299}.send(ctx, client)
}

type call struct {
	method, address, body string
	header                http.Header
	// lastGood is the highest status that counts as success.
	lastGood int
}

// send returns an error that quotes neither the address nor the answer, which can hold secrets.
func (c call) send(ctx context.Context, by *http.Client) error {
	request, err := http.NewRequestWithContext(ctx, c.method, c.address, strings.NewReader(c.body))
	if err != nil {
		return errMalformed
	}
	request.Header = c.header
	response, err := by.Do(request)
	if err != nil {
		return errors.Unwrap(err) // The outer error quotes the URL.
	}
	defer response.Body.Close()
	if response.StatusCode > c.lastGood {
		return fmt.Errorf("%s answered HTTP %d", request.URL.Host, response.StatusCode)
	}
	return nil
}
