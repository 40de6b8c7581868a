// Package bucket keeps the keys of S3-compatible buckets, and decides which object an application
// may reach for a user.
package bucket

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/store"
)

// A Bucket is one registration. The same remote bucket can have several, with different prefixes.
type Bucket struct {
	Name         string        `json:"name"`
	Endpoint     string        `json:"endpoint"`
	Region       string        `json:"region"`
	Remote       string        `json:"bucket"`
	VirtualHost  bool          `json:"virtual_host,omitempty"`
	AccessKey    string        `json:"access_key"`
	SealedSecret []byte        `json:"sealed_secret"`
	Prefix       string        `json:"prefix"`
	URLLife      time.Duration `json:"url_life"`
	Readers      []string      `json:"readers,omitempty"`
	Writers      []string      `json:"writers,omitempty"`
}

var buckets = store.Declare("buckets", func(b *Bucket) string { return b.Name })

// A prefix has these placeholders for the user and the application of a Sign.
const (
	userPlaceholder = "{user_id}"
	appPlaceholder  = "{app}"
)

var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$`)

func cleanPlain(text string) (string, error) {
	if !plainName.MatchString(text) {
		return "", errors.New("it must be ASCII letters, digits, dots, dashes and underscores")
	}
	return text, nil
}

var errEndpoint = errors.New("it must look like https://s3.example.org; plain http is for loopback only")

func cleanEndpoint(text string) (string, error) {
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || u.Hostname() == "" {
		return "", errEndpoint
	}
	endpoint := u.Scheme + "://" + u.Host
	if u.String() != endpoint {
		return "", errEndpoint
	}
	// Clients leave a default port out of the Host header, which is signed.
	switch {
	case u.Scheme == "https":
		return strings.TrimSuffix(endpoint, ":443"), nil
	case u.Scheme == "http" && address.IsLoopback(u.Hostname()):
		return strings.TrimSuffix(endpoint, ":80"), nil
	}
	return "", errEndpoint
}

var errPrefix = errors.New("it must look like users/{user_id}/ or {app}/{user_id}/")

// cleanPrefix needs each placeholder as a whole segment, so that no user's prefix can begin another's.
func cleanPrefix(text string) (string, error) {
	text = strings.Trim(text, "/")
	segments := strings.Split(text, "/")
	if !slices.Contains(segments, userPlaceholder) {
		return "", errPrefix
	}
	for _, segment := range segments {
		if segment != userPlaceholder && segment != appPlaceholder && !plainName.MatchString(segment) {
			return "", errPrefix
		}
	}
	return text + "/", nil
}

func newBucket(name string) *Bucket {
	return &Bucket{
		Name:    name,
		Region:  "us-east-1",
		Remote:  name,
		Prefix:  "users/" + userPlaceholder + "/",
		URLLife: 5 * time.Minute,
	}
}

func (b *Bucket) fields() []setting.Field {
	return []setting.Field{
		setting.Text("endpoint", &b.Endpoint, cleanEndpoint),
		setting.Text("region", &b.Region, cleanPlain),
		setting.Text("bucket", &b.Remote, cleanPlain),
		setting.Flag("virtual_host", &b.VirtualHost),
		setting.Text("access_key", &b.AccessKey, cleanPlain),
		setting.Text("prefix", &b.Prefix, cleanPrefix),
		setting.Duration("url_life", &b.URLLife),
		apps.ListField("read", &b.Readers),
		apps.ListField("write", &b.Writers),
	}
}

// Settings returns what Set can change, less the secret.
func (b *Bucket) Settings() []setting.Value { return setting.Read(b.fields()...) }
