// Package bucket keeps the keys of S3-compatible buckets, and decides which object an application may reach for a user.
package bucket

import (
	"cmp"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/seal"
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

const userMark, appMark = "{user_id}", "{app}"

var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$`)

func cleanPlain(text string) (string, error) {
	if !plainName.MatchString(text) {
		return "", errors.New("it must be ASCII letters, digits, dots, dashes and underscores")
	}
	return text, nil
}

func cleanEndpoint(text string) (string, error) {
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || u.Hostname() == "" || u.String() != u.Scheme+"://"+u.Host ||
		u.Scheme != "https" && (u.Scheme != "http" || !address.IsLoopback(u.Hostname())) {
		return "", errors.New("it must look like https://s3.example.org; plain http is for loopback only")
	}
	// Clients leave a default port out of the Host header, which is signed.
	return strings.TrimSuffix(u.String(), map[string]string{"http": ":80", "https": ":443"}[u.Scheme]), nil
}

// cleanPrefix needs each mark as a whole segment, so that no prefix can begin another's.
func cleanPrefix(text string) (string, error) {
	text = strings.Trim(text, "/")
	segments := strings.Split(text, "/")
	for _, segment := range segments {
		if segment != userMark && segment != appMark && !plainName.MatchString(segment) || !slices.Contains(segments, userMark) {
			return "", errors.New("it must look like users/{user_id}/ or {app}/{user_id}/")
		}
	}
	return text + "/", nil
}

func (b *Bucket) fields() []setting.Field {
	return []setting.Field{
		setting.Text("endpoint", &b.Endpoint, cleanEndpoint), setting.Text("region", &b.Region, cleanPlain), setting.Text("bucket", &b.Remote, cleanPlain),
		setting.Flag("virtual_host", &b.VirtualHost), setting.Text("access_key", &b.AccessKey, cleanPlain),
		setting.Text("prefix", &b.Prefix, cleanPrefix), setting.Duration("url_life", &b.URLLife),
		identity.AppList("read", &b.Readers), identity.AppList("write", &b.Writers),
	}
}

// Settings returns what Set can change, less the secret.
func (b *Bucket) Settings() []setting.Value { return setting.Read(b.fields()...) }

// A Service holds the buckets.
type Service struct {
	DB    *store.Store
	Audit *audit.Log
	Key   seal.Key
	Now   func() time.Time
}

// Set registers a bucket, or changes the named settings. An empty secret_key keeps the present one.
func (k *Service) Set(by actor.Actor, name string, settings []setting.Value) (b *Bucket, err error) {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return nil, err
	}
	if _, err := cleanPlain(name); err != nil {
		return nil, fault.New(fault.InvalidRequest, "the name: %v", err)
	}
	err = k.DB.Update(func(tx *store.Tx) error {
		b = cmp.Or(buckets.Get(tx, name), &Bucket{Name: name, Region: "us-east-1", Remote: name, Prefix: "users/" + userMark + "/", URLLife: 5 * time.Minute})
		secret, note := "", ""
		if err := setting.Apply(append(b.fields(), setting.Text("secret_key", &secret, func(text string) (string, error) { return text, nil })), settings); err != nil {
			return err
		}
		if secret != "" {
			b.SealedSecret, note = k.Key.Seal([]byte(secret), name), "; a new secret_key"
		}
		if b.Endpoint == "" || b.AccessKey == "" || b.SealedSecret == nil || b.URLLife > time.Hour {
			return fault.New(fault.InvalidRequest, "a bucket needs an endpoint, an access_key, a secret_key, and a url_life of an hour at most")
		}
		buckets.Put(tx, b)
		k.Audit.Record(tx, audit.By(by, "bucket.set", name, setting.Describe(b.Settings())+note))
		return identity.NeedApps(tx, slices.Concat(b.Readers, b.Writers))
	})
	return b, err
}

// List returns every bucket.
func (k *Service) List(by actor.Actor) (all []*Bucket, err error) {
	err = k.DB.View(func(tx *store.Tx) error {
		all = slices.Collect(buckets.Scan(tx, "", ""))
		return by.RequireAny()
	})
	return all, err
}

// Delete forgets a bucket.
func (k *Service) Delete(by actor.Actor, name string) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	return k.DB.Update(func(tx *store.Tx) error {
		if buckets.Get(tx, name) == nil {
			return fault.New(fault.NotFound, "there is no bucket %.80q", name)
		}
		buckets.Delete(tx, name)
		k.Audit.Record(tx, audit.By(by, "bucket.delete", name, ""))
		return nil
	})
}

// Reconcile takes a deleted application's access away.
func Reconcile(tx *store.Tx, change identity.Change) {
	if change.AppID == "" || identity.AppByID(tx, change.AppID) != nil {
		return
	}
	for b := range buckets.Scan(tx, "", "") {
		identity.Unlist(change.AppID, &b.Readers, &b.Writers)
		buckets.Put(tx, b)
	}
}
