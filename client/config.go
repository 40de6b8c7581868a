package client

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

const (
	defaultTimeout = 10 * time.Second
	defaultGrace   = time.Minute
)

// Config says where the hub is and which application is calling.
type Config struct {
	// HubURL is the hub's base URL, such as https://sso.example.com.
	HubURL string
	// AppID and Secret are what "signhub app add" printed.
	AppID, Secret string

	// Timeout bounds each call to the hub. Zero means 10 seconds.
	Timeout time.Duration
	// Grace is how long a [Watch] outlives an unanswered poll, counted from when that poll was
	// due. Zero means one minute.
	Grace time.Duration

	// Transport carries the requests: set it to trust a private certificate authority.
	// Nil means [http.DefaultTransport].
	Transport http.RoundTripper
	// InsecureAllowPlainHTTP permits an http URL that is not loopback. Anyone on the network can
	// then read passwords and the secret, and forge the hub's answers.
	InsecureAllowPlainHTTP bool
}

func (c Config) check() error {
	switch {
	case c.AppID == "" || c.Secret == "":
		return errors.New(`signhub: AppID and Secret are required; "signhub app add" prints them`)
	case strings.Contains(c.AppID, ":"):
		return errors.New("signhub: AppID cannot hold a colon")
	case c.Timeout < 0 || c.Grace < 0:
		return errors.New("signhub: Timeout and Grace cannot be negative")
	}
	return nil
}

// baseURL never quotes a URL that it refuses, since that may hold a password.
func (c Config) baseURL() (*url.URL, error) {
	base, err := url.Parse(strings.TrimSpace(c.HubURL))
	switch {
	case err != nil || base.Hostname() == "" || (base.Scheme != "http" && base.Scheme != "https"):
		return nil, errors.New("signhub: HubURL must look like https://sso.example.com")
	case base.User != nil || base.RawQuery != "" || base.Fragment != "":
		return nil, errors.New("signhub: HubURL cannot hold credentials, a query or a fragment")
	case strings.HasSuffix(strings.TrimRight(base.Path, "/"), ssoPath):
		return nil, fmt.Errorf("signhub: HubURL is the hub's base URL: leave off %s", ssoPath)
	case base.Scheme == "http" && !isLoopback(base.Hostname()) && !c.InsecureAllowPlainHTTP:
		return nil, fmt.Errorf("signhub: plain http would expose passwords on the way to %s; "+
			"use https, or set InsecureAllowPlainHTTP", base.Hostname())
	}
	return base, nil
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || (err == nil && address.IsLoopback())
}
