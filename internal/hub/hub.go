// Package hub wires the rules together over one store, and runs their upkeep.
package hub

import (
	"cmp"
	"context"
	"crypto/x509"
	"log/slog"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/internal/wire/signdoc"
	"github.com/signhub/signhub/store"
)

// migrations lead from each released format version to the next. Only ever append.
var migrations []func(*store.Tx) error

// OpenStore opens the store at path in the current format.
func OpenStore(path string) (*store.Store, error) { return store.Open(path, migrations...) }

// OpenSharedStore is OpenStore for PostgreSQL.
func OpenSharedStore(address, scratch string) (*store.Store, error) {
	return store.OpenPostgres(address, scratch, migrations...)
}

// Config is what a Core needs.
type Config struct {
	DB            *store.Store
	MasterKeyFile string
	// PublicURL is the Issuer of Signs.
	PublicURL string
	// TLSCertificate, if set, returns the one being served, or nil.
	TLSCertificate func() *x509.Certificate
	// OutsideCAs are trusted for users' certificates.
	OutsideCAs []*cert.Outside
	// SMSGateway sends a text message. It is nil if there is none.
	SMSGateway func(ctx context.Context, to, text string) error
	// ReadMetadata is the SAML door's check of a service provider.
	ReadMetadata func(metadata string, encrypt bool) (entityID string, err error)
	// UserDirectories are asked in this order.
	UserDirectories []directory.Directory
	SyncJobs        []provision.Job
	Now             func() time.Time
	Logger          *slog.Logger
	// PasswordCost is for tests. Zero means password.DefaultCost.
	PasswordCost passhash.Cost
}

// A Hub is a hub without its doors.
type Hub struct {
	Config
	Keys        *keys.Keyring
	Policy      *policy.Live
	Audit       *audit.Log
	Identity    *identity.Registry
	Sessions    *session.Cache
	SignIn      *authn.Service
	Directories *directory.Set
	OTP         *otp.Service
	CA          *cert.Authority
	Devices     *device.Service
	Sync        *provision.Engine
	Buckets     *bucket.Service
	Cookies     cookie.Sealer

	throttle *throttle.Throttle
}

// Open loads the rules' state. The caller goes on owning the store.
func Open(cfg Config) (c *Hub, err error) {
	c = &Hub{Config: cfg}
	if c.TLSCertificate == nil {
		c.TLSCertificate = func() *x509.Certificate { return nil }
	}
	newLog := func(keys *keys.Keyring) *audit.Log {
		return &audit.Log{DB: cfg.DB, Policy: c.Policy, Key: keys.For("audit"), Now: cfg.Now}
	}
	c.Keys, err = keys.Open(cfg.DB, cfg.MasterKeyFile, cfg.Now(), func(tx *store.Tx, keys *keys.Keyring) { newLog(keys).Begin(tx) })
	if err != nil {
		return nil, err
	}
	if c.Policy, err = policy.Open(cfg.DB); err != nil {
		return nil, err
	}
	c.Audit = newLog(c.Keys)
	c.Policy.BeforeChange(func(tx *store.Tx, by actor.Actor, changes []setting.Value) {
		c.Audit.Record(tx, audit.By(by, "policy.set", "", setting.Describe(changes)))
	})
	c.Cookies = cookie.Sealer{Keys: c.Keys, Policy: c.Policy, Now: cfg.Now}
	hasher := passhash.NewHasher(cmp.Or(cfg.PasswordCost, passhash.DefaultCost()))
	c.Identity, err = identity.Open(identity.Config{
		ReadMetadata: cfg.ReadMetadata,
		DB:           cfg.DB, Policy: c.Policy, Audit: c.Audit, Hasher: hasher, SecretKey: c.Keys.For("secrets"), Now: cfg.Now,
	})
	if err != nil {
		return nil, err
	}
	if c.Sessions, err = session.Open(session.Config{DB: cfg.DB, Policy: c.Policy, Audit: c.Audit, Issue: c.issue, Now: cfg.Now}); err != nil {
		return nil, err
	}
	c.Identity.OnChange(c.Sessions.Reconcile)
	c.throttle = throttle.New(throttle.Config{DB: cfg.DB, Policy: c.Policy, Key: c.Keys.For("guesses"), Now: cfg.Now})
	c.Directories = directory.New(directory.Config{
		DB: cfg.DB, Identity: c.Identity, Directories: cfg.UserDirectories, SignedIn: c.Sessions.SignedIn, Now: cfg.Now, Logger: cfg.Logger,
	})
	c.OTP = otp.New(otp.Config{
		DB: cfg.DB, Policy: c.Policy, Throttle: c.throttle, Key: c.Keys.For("factors"), Gateway: cfg.SMSGateway, Now: cfg.Now, Logger: cfg.Logger,
	})
	c.CA = &cert.Authority{Config: cert.Config{
		DB: cfg.DB, Policy: c.Policy, Identity: c.Identity, Sessions: c.Sessions, Sources: c.Directories, Audit: c.Audit,
		Key: c.Keys.For("ca"), Outside: cfg.OutsideCAs, PublicURL: cfg.PublicURL, Now: cfg.Now,
	}}
	c.Identity.OnChange(c.CA.Reconcile)
	c.Identity.OnChange(func(tx *store.Tx, change identity.Change) {
		if change.UserID != "" && identity.UserByID(tx, change.UserID) == nil {
			otp.Forget(tx, change.UserID)
		}
	})
	c.Sync = provision.New(provision.Config{
		DB: cfg.DB, Identity: c.Identity, Sources: c.Directories, Audit: c.Audit, Jobs: cfg.SyncJobs, Now: cfg.Now, Logger: cfg.Logger,
	})
	c.Identity.OnChange(c.Sync.Note)
	c.Buckets = &bucket.Service{DB: cfg.DB, Audit: c.Audit, Key: c.Keys.For("storage"), Now: cfg.Now}
	c.Identity.OnChange(bucket.Reconcile)
	c.SignIn = authn.New(authn.Config{
		Identity: c.Identity, Audit: c.Audit, Factors: c.OTP, CA: c.CA, Policy: c.Policy, Now: cfg.Now,
		DB: cfg.DB, Hasher: hasher, Throttle: c.throttle, Sessions: c.Sessions, Sources: c.Directories, Logger: cfg.Logger,
	})
	c.Devices, err = device.Open(device.Config{
		DB: cfg.DB, Policy: c.Policy, Identity: c.Identity, Sessions: c.Sessions, Audit: c.Audit, Secret: c.Keys.For("devices"), Now: cfg.Now,
	})
	return c, err
}

func (c *Hub) issue(sign *session.Sign) (string, error) {
	keys := c.Keys.Current()
	return signdoc.Issue(signdoc.Facts{
		Issuer: c.PublicURL, UserID: sign.UserID, UserKey: sign.Key.String(), LoginName: sign.Login, Name: sign.Name,
		SystemID: sign.AppID, Account: sign.Account, AuthLevel: sign.Level,
		IssuedAt: sign.IssuedAt.Time(), ExpiresAt: sign.ExpiresAt.Time(),
	}, keys.Signing, keys.Certificate)
}
