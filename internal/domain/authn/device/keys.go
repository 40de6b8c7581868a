// Package device is the sign-in method for devices, and keeps the activation keys that they enrol with.
package device

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/store"
)

const (
	// maxBatch is how many keys can be made at once.
	maxBatch = 1000
	maxApps  = 100
)

// A Key is an activation key and, once that is spent, its device. It holds nothing about its user or a machine.
type Key struct {
	ID         string    `json:"id"`
	SerialHash string    `json:"serial_hash"`
	Apps       []string  `json:"apps"`
	CreatedAt  time.Time `json:"created_at"`
	ExpiresAt  time.Time `json:"expires_at"`
	Blocked    bool      `json:"blocked,omitempty"`
	// HubKeyID is that of the hub's key which its key file names.
	HubKeyID string `json:"hub_key,omitempty"`

	Maker identity.KeyMaker `json:"maker,omitempty"`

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

// The states of a Key.
const (
	StateUnused  = "unused"
	StateActive  = "active"
	StateExpired = "expired"
	StateBlocked = "blocked"
)

// State says whether the key has been spent on a device, and whether it still works.
func (k *Key) State(now time.Time) string {
	switch {
	case k.Blocked:
		return StateBlocked
	case !now.Before(k.ExpiresAt):
		return StateExpired
	case k.PublicKey == nil:
		return StateUnused
	}
	return StateActive
}

// stateOf also knows of a hub's key that has been dropped, whose devices may not all be blocked yet.
func (s *Service) stateOf(tx *store.Tx, key *Key) string {
	if hubKeysIn(tx).strands(key) {
		return StateBlocked
	}
	return key.State(s.cfg.Now())
}

func (k *Key) credential() string { return "device:" + k.ID }

// Config is what a Service needs.
type Config struct {
	DB         *store.Store
	Policy     *policy.Live
	Identity   *identity.Registry
	Sessions   *session.Cache
	Audit      *audit.Log
	SignIn     *authn.Service
	Signatures Signatures
	// FirstSecret is what the hub's first key towards devices is derived from.
	FirstSecret seal.Key
	// Key seals the later ones, and authenticates challenges.
	Key seal.Keys
	Now func() time.Time
}

// A Service serves devices and their administrators. It is safe for concurrent use.
type Service struct {
	cfg      Config
	firstKey *ecdsa.PrivateKey
}

// New returns a Service.
func New(cfg Config) *Service { return &Service{cfg: cfg, firstKey: deriveFirstKey(cfg.FirstSecret)} }

// A NewKey has the serial, which is not seen again.
type NewKey struct {
	ID, Serial string
	// HubKey is the SubjectPublicKeyInfo that its key file must carry. The device must ask for
	// the Signer with HubKeyID.
	HubKey   []byte
	HubKeyID string
}

// Create makes keys for some applications. The life bounds both the enrolment and the device.
func (s *Service) Create(by actor.Actor, appIDs []string, count int, life time.Duration) (made []NewKey, err error) {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return nil, err
	}
	if len(appIDs) == 0 || len(appIDs) > maxApps || count < 1 || count > maxBatch {
		return nil, fault.New(fault.InvalidRequest, "name 1 to %d applications, and ask for 1 to %d keys", maxApps, maxBatch)
	}
	now := s.cfg.Now().UTC().Truncate(time.Second)
	err = s.cfg.DB.Update(func(tx *store.Tx) error {
		if err := apps.RequireAll(tx, appIDs); err != nil {
			return err
		}
		named := hubKeysIn(tx).present()
		public, err := s.publicKey(named)
		if err != nil {
			return err
		}
		maker := identity.KeyMakerOf(tx, by)
		for range count {
			serial := typedcode.New(typedcode.SerialLength)
			cleaned, _ := typedcode.Clean(serial, typedcode.SerialLength)
			k := &Key{
				ID:         uuid.NewString(),
				SerialHash: hashCode(cleaned),
				Apps:       appIDs,
				CreatedAt:  now,
				ExpiresAt:  now.Add(life),
				HubKeyID:   named.ID,
				Maker:      maker,
			}
			keys.Put(tx, k)
			s.cfg.Audit.Record(tx, audit.By(by, "device.create", k.ID, "for "+strings.Join(appIDs, ", ")))
			made = append(made, NewKey{ID: k.ID, Serial: serial, HubKey: public, HubKeyID: named.ID})
		}
		return nil
	})
	return made, err
}

// List pages through the keys in one State, or all.
func (s *Service) List(by actor.Actor, state string, request paging.Request) (page paging.Page[*Key], err error) {
	if err := by.RequireAny(); err != nil {
		return page, err
	}
	if !slices.Contains([]string{"", StateUnused, StateActive, StateExpired, StateBlocked}, state) {
		return page, fault.New(fault.InvalidRequest, "a key is unused, active, expired or blocked")
	}
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, *Key] {
			return func(yield func(string, *Key) bool) {
				for k := range keys.Scan(tx, "", after) {
					if (state == "" || k.State(s.cfg.Now()) == state) && !yield(k.ID, k) {
						return
					}
				}
			}
		})
		return err
	})
	return page, err
}

// DevicesOf returns the active devices that sign in as a user, for that user.
func (s *Service) DevicesOf(userID string) (active []*Key, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		active = s.activeKeys(tx, userID)
		return nil
	})
	return active, err
}

func (s *Service) activeKeys(tx *store.Tx, userID string) (active []*Key) {
	for key := range keysByUser.All(tx, userID) {
		if s.stateOf(tx, key) == StateActive {
			active = append(active, key)
		}
	}
	return active
}

// Block stops a key or its device for good, and ends its sessions. A user may block their own.
func (s *Service) Block(by actor.Actor, id string) error {
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		k := keys.Get(tx, strings.TrimSpace(id))
		own := k != nil && k.UserID != "" && k.UserID == by.UserID
		if err := by.RequireChanger(); err != nil && !own {
			return err
		}
		if k == nil {
			return fault.New(fault.NotFound, "there is no device key %.80q", id)
		}
		// An actor with no role is the device's own user, at their account page.
		if user := identity.UserByID(tx, k.UserID); user != nil && len(by.Roles) > 0 {
			if err := identity.RequireMayChangeCredentials(by, user); err != nil {
				return err
			}
		}
		s.cfg.Audit.Record(tx, audit.By(by, "device.block", k.ID, ""))
		s.block(tx, k)
		return nil
	})
}

func (s *Service) block(tx *store.Tx, key *Key) {
	key.Blocked = true
	keys.Put(tx, key)
	s.cfg.Sessions.EndCredential(tx, key.credential())
}
