package client

import (
	"fmt"
	"log/slog"
	"net/url"
)

// Each type that holds a secret says in LogValue what may be shown of it, and Format prints no more.
// The values are not changed, so that a program can still store a Session as JSON.

const redacted = "REDACTED"

// A concealed value is behind a func, which fmt cannot look into. It calls no Format for a value that it finds
// in an unexported field. The pointer leaves the holder comparable.
type concealed[T any] struct{ get *func() T }

func conceal[T any](value T) concealed[T] {
	get := func() T { return value }
	return concealed[T]{&get}
}

func (c concealed[T]) reveal() (value T) {
	if c.get == nil {
		return value
	}
	return (*c.get)()
}

// secretAttr shows only whether there is a secret.
func secretAttr(name, secret string) slog.Attr {
	if secret == "" {
		return slog.String(name, "")
	}
	return slog.String(name, redacted)
}

func printShown(f fmt.State, value slog.LogValuer) {
	_, _ = fmt.Fprint(f, value.LogValue()) // A Formatter has no way to report an error.
}

// LogValue leaves out the Sign.
func (s Session) LogValue() slog.Value {
	return slog.GroupValue(secretAttr("Sign", s.Sign), slog.Any("User", s.User))
}

// Format prints what [Session.LogValue] shows, whatever the verb.
func (s Session) Format(f fmt.State, _ rune) { printShown(f, s) }

// LogValue leaves out the password and the code.
func (c Credentials) LogValue() slog.Value {
	return slog.GroupValue(
		slog.String("LoginName", c.LoginName),
		secretAttr("Password", c.Password),
		secretAttr("OneTimeCode", c.OneTimeCode),
	)
}

// Format prints what [Credentials.LogValue] shows, whatever the verb.
func (c Credentials) Format(f fmt.State, _ rune) { printShown(f, c) }

// LogValue leaves out the secret, the certificate's key, and the Transport, which may hold either.
// It also leaves out SecretFile, where the secret may have been put by mistake.
func (c Config) LogValue() slog.Value {
	var hubs []string
	for _, text := range append([]string{c.HubURL}, c.OtherHubURLs...) {
		hubs = append(hubs, withoutCredentials(text))
	}
	return slog.GroupValue(
		slog.Any("HubURLs", hubs),
		slog.String("AppID", c.AppID),
		secretAttr("Secret", c.Secret),
		secretAttr("SecretFile", c.SecretFile),
		slog.String("CAFile", c.CAFile),
		slog.Bool("Certificate", c.Certificate != nil),
		slog.Bool("VerifyReplies", c.VerifyReplies || c.SigningPEM != nil),
		slog.Duration("Timeout", c.Timeout),
		slog.Duration("Grace", c.Grace),
		slog.Bool("InsecureAllowPlainHTTP", c.InsecureAllowPlainHTTP),
	)
}

// Format prints what [Config.LogValue] shows, whatever the verb. A struct that embeds a Config inherits both
// methods and prints none of its own fields, so give that field a name.
func (c Config) Format(f fmt.State, _ rune) { printShown(f, c) }

// withoutCredentials is for a URL that New has not accepted, and that may therefore hold a password.
func withoutCredentials(text string) string {
	base, err := url.Parse(text)
	if err != nil || base.Opaque != "" {
		return redacted
	}
	return (&url.URL{Scheme: base.Scheme, Host: base.Host, Path: base.Path}).String()
}

// LogValue shows only the application's ID. The receiver is a value, so that a copy is covered too.
func (c Client) LogValue() slog.Value { return slog.GroupValue(slog.String("AppID", c.appID)) }

// Format prints what [Client.LogValue] shows, whatever the verb.
func (c Client) Format(f fmt.State, _ rune) { printShown(f, c) }

// LogValue shows nothing of the device's key or state.
func (Device) LogValue() slog.Value { return slog.GroupValue(slog.String("Key", redacted)) }

// Format prints what [Device.LogValue] shows, whatever the verb.
func (d Device) Format(f fmt.State, _ rune) { printShown(f, d) }
