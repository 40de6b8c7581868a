package client

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/textfile"
)

const (
	defaultTimeout = 10 * time.Second
	defaultGrace   = time.Minute
)

// Config says where the hub is and which application is calling.
type Config struct {
	// HubURL is the hub's base URL, such as https://sso.example.com.
	HubURL string
	// OtherHubURLs are further nodes of the same hub. A call that one does not answer goes to the next.
	OtherHubURLs []string
	// AppID and Secret are what "signhub app add" printed.
	AppID, Secret string
	// SecretFile names a file that holds the secret, in place of Secret.
	SecretFile string
	// CAFile names a PEM file of the only certificates to trust for the hub.
	CAFile string

	// Certificate signs every request with WS-Security, and can stand in for the secret. Load it with
	// [tls.LoadX509KeyPair], and register it with "signhub app set ID --cert FILE".
	Certificate *tls.Certificate
	// VerifyReplies refuses any reply that the hub did not sign for that request. The hub signs if the
	// request is signed, or if the application has sign_replies=true.
	VerifyReplies bool
	// SigningPEM, the hub's /keys/signing.pem, turns VerifyReplies on and fixes the certificates to
	// trust. Without it they are downloaded, and again after a key rotation.
	SigningPEM []byte

	// Timeout bounds each call to one node of the hub. Zero means 10 seconds.
	Timeout time.Duration
	// Grace is how long a [Watch], or a user of [Client.Middleware], outlives an unanswered poll,
	// counted from when that poll was due. Zero means one minute.
	Grace time.Duration

	// Transport carries the requests. Nil means [http.DefaultTransport].
	Transport http.RoundTripper
	// InsecureAllowPlainHTTP permits an http URL that is not loopback. Anyone on the network can
	// then read passwords and the secret, and forge the hub's answers.
	InsecureAllowPlainHTTP bool
}

func (c Config) check() error {
	hasCredential := c.Secret != "" || c.SecretFile != "" || c.Certificate != nil
	switch {
	case c.AppID == "" || !hasCredential:
		return errors.New(`signhub: AppID and Secret are required; "signhub app add" prints them`)
	case c.Secret != "" && c.SecretFile != "":
		return errors.New("signhub: set Secret or SecretFile, not both")
	case c.CAFile != "" && c.Transport != nil:
		return errors.New("signhub: set CAFile or Transport, not both")
	case strings.Contains(c.AppID, ":"):
		return errors.New("signhub: AppID cannot hold a colon")
	case c.Timeout < 0 || c.Grace < 0:
		return errors.New("signhub: Timeout and Grace cannot be negative")
	}
	return nil
}

// readSecret never quotes the path, which may be the secret itself in the wrong field.
func (c Config) readSecret() (string, error) {
	if c.SecretFile == "" {
		return c.Secret, nil
	}
	text, err := readText(c.SecretFile)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		failed.Path = redacted
	}
	if err != nil {
		return "", fmt.Errorf("signhub: SecretFile: %w", err)
	}
	words := strings.Fields(string(text))
	if len(words) != 1 {
		return "", errors.New("signhub: SecretFile: the file must hold the secret and nothing else")
	}
	return words[0], nil
}

func readText(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return textfile.Decode(data)
}

// parseHubURL never quotes a URL that it refuses, since that may hold a password.
func (c Config) parseHubURL(text string) (*url.URL, error) {
	base, err := url.Parse(strings.TrimSpace(text))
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

func isLoopback(host string) bool { return address.IsLoopback(host) || isUnderLocalhost(host) }
