package bucket

import (
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// A Service holds the buckets.
type Service struct {
	DB    *store.Store
	Audit *audit.Log
	Key   seal.Keys
	Now   func() time.Time
}

// Set registers a bucket, or changes the named settings. An empty secret_key keeps the present one.
func (s *Service) Set(by actor.Actor, name string, settings []setting.Value) (*Bucket, error) {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return nil, err
	}
	if _, err := cleanPlain(name); err != nil {
		return nil, fault.New(fault.InvalidRequest, "the name: %v", err)
	}
	var b *Bucket
	err := s.DB.Update(func(tx *store.Tx) error {
		b = buckets.Get(tx, name)
		if b == nil {
			b = newBucket(name)
		}
		var secret string
		secretField := setting.Text("secret_key", &secret, func(text string) (string, error) { return text, nil })
		if err := setting.Apply(append(b.fields(), secretField), settings); err != nil {
			return err
		}
		detail := setting.Describe(b.Settings())
		if secret != "" {
			b.SealedSecret = s.Key.Seal([]byte(secret), name)
			detail += "; a new secret_key"
		}
		if b.Endpoint == "" || b.AccessKey == "" || b.SealedSecret == nil || b.URLLife > time.Hour {
			return fault.New(fault.InvalidRequest,
				"a bucket needs an endpoint, an access_key, a secret_key, and a url_life of an hour at most")
		}
		if err := apps.RequireAll(tx, slices.Concat(b.Readers, b.Writers)); err != nil {
			return err
		}
		buckets.Put(tx, b)
		s.Audit.Record(tx, audit.By(by, "bucket.set", name, detail))
		return nil
	})
	return b, err
}

// List returns every bucket.
func (s *Service) List(by actor.Actor) ([]*Bucket, error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	var all []*Bucket
	err := s.DB.View(func(tx *store.Tx) error {
		all = slices.Collect(buckets.Scan(tx, "", ""))
		return nil
	})
	return all, err
}

// Delete forgets a bucket.
func (s *Service) Delete(by actor.Actor, name string) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	return s.DB.Update(func(tx *store.Tx) error {
		if buckets.Get(tx, name) == nil {
			return fault.New(fault.NotFound, "there is no bucket %.80q", name)
		}
		buckets.Delete(tx, name)
		s.Audit.Record(tx, audit.By(by, "bucket.delete", name, ""))
		return nil
	})
}

// Reconcile takes a deleted application's access away.
func Reconcile(tx *store.Tx, change identity.Change) {
	if change.AppID == "" || apps.ByID(tx, change.AppID) != nil {
		return
	}
	for b := range buckets.Scan(tx, "", "") {
		apps.Unlist(change.AppID, &b.Readers, &b.Writers)
		buckets.Put(tx, b)
	}
}
