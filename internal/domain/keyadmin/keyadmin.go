// Package keyadmin rotates the hub's keys, says who may copy them, and watches the certificates that the hub depends on.
package keyadmin

import (
	"crypto/x509"
	"log/slog"
	"slices"
	"strings"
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
	earlyNotice = 90 * 24 * time.Hour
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
}

// A Service is safe for concurrent use.
type Service struct{ cfg Config }

// New returns a Service.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

// Rotate puts new signing and cookie keys in use. The old ones last as long as anything made
// with them, unless dropOld says that they have leaked.
func (s *Service) Rotate(by actor.Actor, dropOld bool) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	now := s.cfg.Now()
	keepUntil := now
	if !dropOld {
		longest := max(s.cfg.Sessions.LatestEnd().Sub(now), s.cfg.Policy.Current().Clocks.MaxLifetime, longestForm)
		keepUntil = now.Add(longest + time.Minute)
	}
	rotate, err := s.cfg.Keys.Rotate(now, keepUntil)
	if err != nil {
		return err
	}
	detail := "the old keys are kept until " + keepUntil.UTC().Format(time.RFC3339)
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		s.cfg.Audit.Record(tx, audit.By(by, "key.rotate", "", detail))
		return rotate(tx)
	})
}

// AllowBackup checks and records a request for a backup. It takes both duties, because the file holds
// the master key, with which either could be had.
func (s *Service) AllowBackup(by actor.Actor) error {
	if err := by.Require(actor.UserAdmin, actor.SecurityAdmin); err != nil {
		return err
	}
	if err := s.cfg.Audit.Note(audit.By(by, "hub.backup", "", "")); err != nil {
		s.cfg.Logger.Warn("a backup was made while the audit log could not be written", "by", by.Login, "error", err)
	}
	return nil
}

// A Certificate is one that the hub depends on.
type Certificate struct {
	*x509.Certificate
	// Use says what it is for.
	Use string
	// Remedy says how it is renewed. It is empty for a certificate that is meant to run out.
	Remedy string
	// Expiring means that it is in its last 90 days, or the last quarter of its life if that is shorter.
	Expiring bool
}

// Certificates lists them for an administrator: the hub's own first, and then the applications'.
func (s *Service) Certificates(by actor.Actor) ([]Certificate, error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	return append(s.ownCertificates(), s.appCertificates()...), nil
}

func (s *Service) ownCertificates() []Certificate {
	generations := s.cfg.Keys.All()
	all := []Certificate{s.describe(generations[0].Certificate, "signing", "signhub key rotate")}
	for _, old := range generations[1:] {
		all = append(all, s.describe(old.Certificate, "earlier signing, kept until "+old.KeepUntil.Format(time.RFC3339), ""))
	}
	if served := s.cfg.TLSCertificate(); served != nil {
		all = append(all, s.describe(served, "TLS", "replace the files named under [tls]"))
	}
	for _, outside := range s.cfg.OutsideCAs {
		all = append(all, s.describe(outside.Issuer, "outside CA", "replace its ca_file"))
	}
	return all
}

func (s *Service) appCertificates() (all []Certificate) {
	for registered := range s.cfg.Apps.Certificates {
		if app := s.cfg.Apps.ByCertificate(registered); app != nil {
			all = append(all, s.describe(registered, "application "+app.ID, "signhub app set "+app.ID+" --cert FILE"))
		}
	}
	slices.SortStableFunc(all, func(a, b Certificate) int { return strings.Compare(a.Use, b.Use) })
	return all
}

func (s *Service) describe(c *x509.Certificate, use, remedy string) Certificate {
	notice := min(earlyNotice, c.NotAfter.Sub(c.NotBefore)/4)
	expiring := remedy != "" && s.cfg.Now().Add(notice).After(c.NotAfter)
	return Certificate{Certificate: c, Use: use, Remedy: remedy, Expiring: expiring}
}

// WarnOfExpiry logs each certificate that is running out.
func (s *Service) WarnOfExpiry() {
	for _, c := range append(s.ownCertificates(), s.appCertificates()...) {
		if c.Expiring {
			s.cfg.Logger.Warn("a certificate is running out", "use", c.Use, "expires", c.NotAfter, "remedy", c.Remedy)
		}
	}
}
