// Package device keeps activation keys, and signs in the devices that they were spent on.
package device

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/store"
)

// MaxBatch is how many keys can be made at once.
const MaxBatch = 1000

// A Key is an activation key and, once that is spent, its device. It holds nothing about a person or a machine.
type Key struct {
	ID         string    `json:"id"`
	SerialHash string    `json:"serial_hash"`
	Apps       []string  `json:"apps"`
	CreatedAt  time.Time `json:"created_at"`
	ExpiresAt  time.Time `json:"expires_at"`
	Blocked    bool      `json:"blocked,omitempty"`

	PublicKey  []byte    `json:"public_key,omitempty"`
	InBrowser  bool      `json:"in_browser,omitempty"`
	UserID     string    `json:"user,omitempty"`
	EnrolledAt time.Time `json:"enrolled_at,omitzero"`
}

var (
	keys         = store.Declare("device_keys", func(k *Key) string { return k.ID })
	keysBySerial = keys.Unique("serial", func(k *Key) string { return k.SerialHash })
	keysByUser   = keys.Index("user", func(k *Key) []string { return []string{k.UserID} })
)

// hashCode needs no stretching: a code is random, and either long or short-lived.
func hashCode(code string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(code))) }

// State is unused, active, expired or blocked.
func (k *Key) State(now time.Time) string {
	switch {
	case k.Blocked:
		return "blocked"
	case !now.Before(k.ExpiresAt):
		return "expired"
	case k.PublicKey == nil:
		return "unused"
	}
	return "active"
}

func (k *Key) credential() string { return "device:" + k.ID }

// Config is what a Desk needs.
type Config struct {
	DB       *store.Store
	Policy   *policy.Live
	Identity *identity.Registry
	Sessions *session.Cache
	Audit    *audit.Log
	// Secret is the root of the hub's key towards devices. It is apart from the Sign key, which is rotated.
	Secret seal.Key
	Now    func() time.Time
}

// A Service serves devices and their administrators. It is safe for concurrent use.
type Service struct {
	cfg    Config
	signer *ecdsa.PrivateKey
	// HubKey is the SubjectPublicKeyInfo that key files carry.
	HubKey []byte
}

// Open returns a Desk.
func Open(cfg Config) (d *Service, err error) {
	d = &Service{cfg: cfg}
	// One seed in 2^32 is no scalar of the curve.
	for seed := cfg.Secret.Derive("signer"); d.signer == nil; seed = seed.Derive("again") {
		d.signer, _ = ecdsa.ParseRawPrivateKey(elliptic.P256(), seed[:])
	}
	d.HubKey, err = x509.MarshalPKIXPublicKey(d.signer.Public())
	return d, err
}

// A NewKey has the serial, which is not seen again.
type NewKey struct{ ID, Serial string }

// Create makes keys for some applications. The life bounds both the enrolment and the device.
func (d *Service) Create(by actor.Actor, apps []string, count int, life time.Duration) (made []NewKey, err error) {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return nil, err
	}
	if len(apps) == 0 || len(apps) > 100 || count < 1 || count > MaxBatch {
		return nil, fault.New(fault.InvalidRequest, "name 1 to 100 applications, and ask for 1 to %d keys", MaxBatch)
	}
	now := d.cfg.Now().UTC().Truncate(time.Second)
	err = d.cfg.DB.Update(func(tx *store.Tx) error {
		for _, id := range apps {
			if identity.AppByID(tx, id) == nil {
				return fault.New(fault.NotFound, "there is no application %.80q", id)
			}
		}
		for range count {
			serial := typedcode.New(typedcode.SerialLength)
			cleaned, _ := typedcode.Clean(serial, typedcode.SerialLength)
			k := &Key{ID: uuid.NewString(), SerialHash: hashCode(cleaned), Apps: apps, CreatedAt: now, ExpiresAt: now.Add(life)}
			keys.Put(tx, k)
			d.cfg.Audit.Record(tx, audit.By(by, "device.create", k.ID, "for "+strings.Join(apps, ", ")))
			made = append(made, NewKey{k.ID, serial})
		}
		return nil
	})
	return made, err
}

// List pages through the keys in one State, or all.
func (d *Service) List(by actor.Actor, state string, request paging.Request) (page paging.Page[*Key], err error) {
	if err := by.RequireAny(); err != nil {
		return page, err
	}
	if !slices.Contains([]string{"", "unused", "active", "expired", "blocked"}, state) {
		return page, fault.New(fault.InvalidRequest, "a key is unused, active, expired or blocked")
	}
	err = d.cfg.DB.View(func(tx *store.Tx) error {
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, *Key] {
			return func(yield func(string, *Key) bool) {
				for k := range keys.Scan(tx, "", after) {
					if (state == "" || k.State(d.cfg.Now()) == state) && !yield(k.ID, k) {
						return
					}
				}
			}
		})
		return err
	})
	return page, err
}

// Of returns the devices that sign in as a user.
func Of(tx *store.Tx, userID string) []*Key { return slices.Collect(keysByUser.All(tx, userID)) }

// Block stops a key or its device for good, and ends its sessions. A user may block their own.
func (d *Service) Block(by actor.Actor, id string) error {
	return d.cfg.DB.Update(func(tx *store.Tx) error {
		k := keys.Get(tx, strings.TrimSpace(id))
		if err := by.RequireChanger(); err != nil && (k == nil || k.UserID == "" || k.UserID != by.UserID) {
			return err
		}
		if k == nil {
			return fault.New(fault.NotFound, "there is no device key %.80q", id)
		}
		k.Blocked = true
		keys.Put(tx, k)
		d.cfg.Audit.Record(tx, audit.By(by, "device.block", k.ID, ""))
		d.cfg.Sessions.EndCredential(tx, k.credential())
		return nil
	})
}
