// Package keyadmin rotates the hub's keys, and watches the certificates that the hub depends on.
package keyadmin

import (
	"context"
	"crypto/x509"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

const (
	// longestForm is how long a cookie that belongs to no session can last.
	longestForm = 12 * time.Hour
	// earliestWarning is how long before its end a certificate is first called Expiring.
	earliestWarning = 90 * 24 * time.Hour
)

// Config is what a Service needs.
type Config struct {
	DB         *store.Store
	Keys       *keys.Keyring
	Policy     *policy.Live
	Audit      *audit.Log
	Sessions   *session.Cache
	Apps       *apps.Registry
	OutsideCAs []*cert.Outside
	// TLSCertificate returns the certificate that is being served, or nil.
	TLSCertificate func() *x509.Certificate
	Now            func() time.Time
	Logger         *slog.Logger

	// Reseal has, for each kind of secret, what brings them all under the present key.
	Reseal    []func(context.Context) error
	Forgeries *Forgeries
	// Discarded runs in the transaction that deletes a forged record.
	Discarded func(*store.Tx, store.Place)
}

// A Service is safe for concurrent use.
type Service struct {
	cfg Config
	// rotating is held while this node works on a rotation of the master key.
	rotating sync.Mutex
	// unsettled is why this node still has the old master key's file.
	unsettled atomic.Pointer[error]
	announced node
	// searched means that every record has been read once.
	searched atomic.Bool
}

// New returns a Service.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

// Rotate puts new signing and cookie keys in use. The old ones last as long as anything made
// with them, unless dropOld says that they have leaked. Every session then ends, since a Sign is
// looked up by its hash and would outlive its key.
func (s *Service) Rotate(by actor.Actor, dropOld bool) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	if err := by.RequireFresh("a change of keys"); err != nil {
		return err
	}
	now := s.cfg.Now()
	keepUntil := now
	if !dropOld {
		longest := max(s.cfg.Sessions.LatestEnd().Sub(now), s.cfg.Policy.Current().Clocks.MaxLifetime, longestForm)
		keepUntil = now.Add(longest + time.Minute)
	}
	rotate, err := s.cfg.Keys.Rotate(now, keepUntil, s.cfg.Policy.Current().SigningBits)
	if err != nil {
		return err
	}
	detail := "the old keys are kept until " + keepUntil.UTC().Format(time.RFC3339)
	if dropOld {
		detail = "the old keys are dropped, and every session is ended"
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		s.cfg.Audit.Record(tx, audit.By(by, "key.rotate", "", detail))
		if dropOld {
			s.cfg.Sessions.EndEvery(tx)
		}
		return rotate(tx)
	})
}
