// Package hub wires the rules together over one store, and runs their upkeep. It holds no rule itself.
package hub

import (
	"context"
	"crypto/x509"
	"io"
	"log/slog"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/lockadmin"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/store"
)

// Config is what a Hub needs.
type Config struct {
	DB            *store.Store
	MasterKeyFile string
	// DataDir is the data folder. Empty means the folder of the master key.
	DataDir string
	// PublicURL is the Issuer of Signs.
	PublicURL string
	// TLSCertificate, if set, returns the certificate that is being served, or nil.
	TLSCertificate func() *x509.Certificate
	// WriteBackup writes the store and the key files. BackupRecipients are the configuration's.
	WriteBackup      func(io.Writer) error
	BackupRecipients []string
	// OutsideCAs are trusted for users' certificates.
	OutsideCAs []*cert.Outside
	// BreachedPasswords are refused, beside the built-in ones.
	BreachedPasswords passhash.BreachList
	// SMSGateway sends a text message. It is nil if there is none.
	SMSGateway func(ctx context.Context, to, text string) error
	// UserDirectories are asked in this order.
	UserDirectories []directory.Directory
	SyncJobs        []provision.Job
	// AuditCollector is nil unless the audit log is streamed.
	AuditCollector audit.Collector
	Now            func() time.Time
	Logger         *slog.Logger
	// PasswordCost is for tests. Zero means the policy's.
	PasswordCost passhash.Cost
	// MachineNow is for tests. Nil means time.Now, whatever Now is.
	MachineNow func() time.Time
}

// A Hub is all the rules, without any door. A door is handed the services that it needs, never the Hub.
type Hub struct {
	Config

	Keys     *keys.Keyring
	KeyAdmin *keyadmin.Service
	Cookies  cookie.Sealer
	Tokens   token.Sealer
	Replay   *replay.Guard
	Policy   *policy.Live
	Audit    *audit.Log
	Backups  *backups.Service
	Limits   *ratelimit.Limiter
	Doctor   doctor.Doctor

	Apps        *apps.Registry
	Identity    *identity.Registry
	Directories *directory.Set
	Sync        *provision.Engine
	Buckets     *bucket.Service
	Sessions    *session.Cache

	SignIn    *authn.Service
	Passwords *password.Service
	OTP       *otp.Service
	CA        *cert.Authority
	Devices   *device.Service
	Locks     *lockadmin.Service

	AdminTokens *admintoken.Service

	hasher    *passhash.Hasher
	throttle  *throttle.Throttle
	upkeep    doctor.Jobs
	forgeries *keyadmin.Forgeries
}

// Open loads the rules' state. The caller goes on owning the store.
func Open(cfg Config) (*Hub, error) {
	if cfg.TLSCertificate == nil {
		cfg.TLSCertificate = func() *x509.Certificate { return nil }
	}
	if cfg.MachineNow == nil {
		cfg.MachineNow = time.Now
	}
	h := &Hub{Config: cfg}
	h.hasher = passhash.NewHasher(h.passwordCost)
	for _, open := range []func() error{h.openKeysAndPolicy, h.openUsersAndSessions, h.openSignIn} {
		if err := open(); err != nil {
			return nil, err
		}
	}
	h.KeyAdmin = h.newKeyAdmin()
	h.Backups = &backups.Service{
		DB: h.DB, Policy: h.Policy, Audit: h.Audit, Sessions: h.Sessions, Screen: h.screen(),
		Recipients: h.BackupRecipients, Write: h.WriteBackup, Now: h.Now, Logger: h.Logger,
	}
	h.Doctor = h.examinations()

	// Each of these runs in the transaction that changes a user, a grant or an application.
	h.Apps.OnChange(h.Identity.AppChanged)
	h.Identity.OnChange(discardForgedFactors)
	h.Identity.OnChange(h.Sessions.Reconcile)
	h.Identity.OnChange(h.SignIn.Reconcile)
	h.Identity.OnChange(h.SignIn.ForgetCleared)
	h.Identity.OnChange(h.CA.Reconcile)
	h.Identity.OnChange(h.OTP.Reconcile)
	h.Identity.OnChange(h.AdminTokens.Reconcile)
	h.Identity.OnChange(h.Sync.Note)
	h.Identity.OnChange(bucket.Reconcile)
	return h, nil
}

func (h *Hub) passwordCost() passhash.Cost {
	if h.PasswordCost != (passhash.Cost{}) {
		return h.PasswordCost
	}
	return passhash.CostIn(h.Policy.Current().Password)
}

func (h *Hub) openKeysAndPolicy() (err error) {
	if err := h.openKeys(); err != nil {
		return err
	}
	if h.Policy, err = policy.Open(h.DB); err != nil {
		return err
	}
	h.Audit = h.newAuditLog(h.Keys)
	h.Audit.Collector = h.AuditCollector
	h.Policy.BeforeChange(func(tx *store.Tx, by actor.Actor, changes []setting.Value) {
		h.Audit.Record(tx, audit.By(by, "policy.set", "", setting.Describe(changes)))
	})
	h.Cookies = cookie.Sealer{Keys: h.Keys, Policy: h.Policy, Now: h.Now}
	h.Tokens = token.Sealer{Keys: h.Keys, Now: h.Now}
	h.Replay = replay.NewGuard(h.DB, h.Now)
	h.Limits = ratelimit.New(ratelimit.Config{Policy: h.Policy, Audit: h.Audit, Now: h.MachineNow, Logger: h.Logger})
	return nil
}

func (h *Hub) screen() passhash.Screen {
	return passhash.Screen{PublicURL: h.PublicURL, Breached: h.BreachedPasswords}
}

func (h *Hub) newAuditLog(ring *keys.Keyring) *audit.Log {
	return &audit.Log{DB: h.DB, Policy: h.Policy, Key: ring.Secrets("audit"), Now: h.Now, Logger: h.Logger}
}

func (h *Hub) openUsersAndSessions() (err error) {
	h.Apps, err = apps.Open(apps.Config{DB: h.DB, Audit: h.Audit, SecretKey: h.Keys.Secrets("secrets"), Now: h.Now})
	if err != nil {
		return err
	}
	h.Identity = identity.New(identity.Config{
		DB: h.DB, Policy: h.Policy, Audit: h.Audit, Hasher: h.hasher, Now: h.Now,
		Screen: h.screen(),
	})
	h.Sessions, err = session.Open(session.Config{
		DB: h.DB, Policy: h.Policy, Audit: h.Audit, Signer: signWriter{keys: h.Keys, issuer: h.PublicURL},
		Now: h.Now, MachineNow: h.MachineNow,
	})
	if err != nil {
		return err
	}
	h.Directories = directory.New(directory.Config{
		DB: h.DB, Identity: h.Identity, Directories: h.UserDirectories, SignedIn: h.Sessions.SignedIn,
		Now: h.Now, Logger: h.Logger,
	})
	h.Sync = provision.New(provision.Config{
		DB: h.DB, Identity: h.Identity, Sources: h.Directories, Audit: h.Audit, Jobs: h.SyncJobs,
		Now: h.Now, Logger: h.Logger,
	})
	h.Buckets = &bucket.Service{DB: h.DB, Audit: h.Audit, Key: h.Keys.Secrets("storage"), Now: h.Now}
	return nil
}

// openSignIn is where a new sign-in method is made and registered.
func (h *Hub) openSignIn() error {
	h.throttle = throttle.New(throttle.Config{
		DB: h.DB, Policy: h.Policy, Audit: h.Audit, Key: h.Keys.Secrets("guesses"), Now: h.Now,
	})
	h.SignIn = authn.New(authn.Config{
		DB: h.DB, Policy: h.Policy, Identity: h.Identity, Apps: h.Apps, Directories: h.Directories,
		Throttle: h.throttle, Sessions: h.Sessions, Audit: h.Audit, Now: h.Now, Logger: h.Logger,
	})
	h.Passwords = password.New(password.Config{
		DB: h.DB, Policy: h.Policy, Identity: h.Identity, Directories: h.Directories, Hasher: h.hasher,
		SignIn: h.SignIn, Now: h.Now,
	})
	h.OTP = otp.New(otp.Config{
		DB: h.DB, Policy: h.Policy, Identity: h.Identity, Sessions: h.Sessions, SignIn: h.SignIn, Throttle: h.throttle,
		Key: h.Keys.Secrets("factors"), Gateway: h.SMSGateway, Audit: h.Audit, Now: h.Now, Logger: h.Logger,
	})
	h.Locks = lockadmin.New(lockadmin.Config{
		DB: h.DB, Identity: h.Identity, Throttle: h.throttle, OTP: h.OTP, Audit: h.Audit,
	})
	h.CA = cert.New(cert.Config{
		DB: h.DB, Policy: h.Policy, Identity: h.Identity, Sessions: h.Sessions, SignIn: h.SignIn, Audit: h.Audit,
		Directories: h.Directories, Key: h.Keys.Secrets("ca"), Outside: h.OutsideCAs, PublicURL: h.PublicURL, Now: h.Now,
		Logger: h.Logger,
	})
	h.Devices = device.New(device.Config{
		DB: h.DB, Policy: h.Policy, Identity: h.Identity, Sessions: h.Sessions, SignIn: h.SignIn, Audit: h.Audit,
		Signatures: deviceSignatures{}, FirstSecret: h.Keys.For("devices"), Key: h.Keys.Secrets("devices"), Now: h.Now,
	})
	// One-time codes are both the second factor and, as a text message alone, a method.
	h.SignIn.Register(h.OTP, h.Passwords, h.OTP, h.CA, h.Devices)
	h.Sessions.AdmitBy(h.SignIn.Admit)
	h.AdminTokens = admintoken.New(admintoken.Config{
		DB: h.DB, SignIn: h.SignIn, Sessions: h.Sessions, Identity: h.Identity, Directories: h.Directories,
		Sealer: h.Tokens, Audit: h.Audit, Now: h.Now,
	})
	return nil
}
