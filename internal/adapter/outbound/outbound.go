// Package outbound makes the hub's own HTTP calls, to addresses that an operator has given.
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

var client = &http.Client{
	Timeout:       10 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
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

// Post sends the body, and follows no redirect. Its error quotes
// neither the address nor the answer, which can hold secrets.
func Post(ctx context.Context, address string, header http.Header, body string) error {
	return send(ctx, http.MethodPost, address, header, body, 299)
}

// Notify posts the form, or sends a GET if that is nil. It takes a redirect for success too, because
// applications answer a logout as they would answer a browser.
func Notify(ctx context.Context, address string, form url.Values) error {
	method := http.MethodPost
	if form == nil {
		method = http.MethodGet
	}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	return send(ctx, method, address, header, form.Encode(), 399)
}

func send(ctx context.Context, method, address string, header http.Header, body string, lastGoodStatus int) error {
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return errors.New("the URL is malformed")
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // The outer error quotes the URL.
	}
	defer response.Body.Close()
	if response.StatusCode > lastGoodStatus {
		return fmt.Errorf("%s answered HTTP %d", request.URL.Host, response.StatusCode)
	}
	return nil
}
