// Package sms sends text messages through a provider's HTTP interface.
package sms

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"reflect"
	"strings"

	"github.com/signhub/signhub/internal/adapter/outbound"
)

// Config is the [sms] block. {to}, {text} and {secret} can stand in the URL, the headers and the body.
type Config struct {
	WebhookURL  string            `toml:"webhook_url"`
	ContentType string            `toml:"content_type"`
	Body        string            `toml:"body"`
	Headers     map[string]string `toml:"headers"`
	Secret      string            `toml:"secret"`
	SecretFile  string            `toml:"secret_file"`
}

// Gateway checks the block, and returns nil if there is none.
func (c Config) Gateway() (func(ctx context.Context, to, text string) error, error) {
	if reflect.ValueOf(c).IsZero() {
		return nil, nil
	}
	if err := outbound.Check(c.WebhookURL); err != nil {
		return nil, fmt.Errorf("[sms] webhook_url: %w", err)
	}
	c.ContentType = cmp.Or(c.ContentType, "application/json")
	c.Body = cmp.Or(c.Body, `{"to": "{to}", "text": "{text}"}`)
	escape := escaperFor(c.ContentType)
	if escape == nil {
		return nil, errors.New("[sms] content_type must be JSON, XML or a form, so that values can be escaped")
	}
	return func(ctx context.Context, to, text string) error { return c.send(ctx, to, text, escape) }, nil
}

// escaperFor returns nil for a type of body in which it cannot escape a value.
func escaperFor(contentType string) func(string) string {
	mediaType, _, _ := strings.Cut(contentType, ";")
	switch {
	case strings.HasSuffix(mediaType, "json"):
		return escapeJSON
	case strings.HasSuffix(mediaType, "x-www-form-urlencoded"):
		return escapeQuery
	case strings.HasSuffix(mediaType, "xml"):
		return html.EscapeString
	}
	return nil
}

func escapeQuery(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

func escapeJSON(text string) string {
	quoted, _ := json.Marshal(text) // a string always marshals
	return string(quoted[1 : len(quoted)-1])
}

func (c Config) send(ctx context.Context, to, text string, escape func(string) string) error {
	fill := func(template string, escape func(string) string) string {
		values := strings.NewReplacer("{to}", escape(to), "{text}", escape(text), "{secret}", escape(c.Secret))
		return values.Replace(template)
	}
	header := http.Header{"Content-Type": {c.ContentType}}
	for name, value := range c.Headers {
		header.Set(name, fill(value, strings.TrimSpace)) // net/http refuses a line break
	}
	return outbound.Post(ctx, fill(c.WebhookURL, escapeQuery), header, fill(c.Body, escape))
}
