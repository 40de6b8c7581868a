package keyadmin

import (
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
)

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

// Certificates lists the certificates for an administrator: the hub's own first, and then the applications'.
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
	warning := min(earliestWarning, c.NotAfter.Sub(c.NotBefore)/4)
	expiring := remedy != "" && s.cfg.Now().Add(warning).After(c.NotAfter)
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
