package hub

import (
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/store"
)

const (
	// longestForm is how long a cookie that belongs to no session can last.
	longestForm = 12 * time.Hour
	earlyNotice = 90 * 24 * time.Hour
)

// RotateKeys puts new signing and cookie keys in use. The old ones last as long as anything made
// with them, unless dropOld says that they have leaked.
func (c *Hub) RotateKeys(by actor.Actor, dropOld bool) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	now := c.Now()
	keepUntil := now
	if !dropOld {
		keepUntil = now.Add(max(c.Sessions.LatestEnd().Sub(now), c.Policy.Current().Clocks.MaxLifetime, longestForm) + time.Minute)
	}
	rotate, err := c.Keys.Rotate(now, keepUntil)
	if err != nil {
		return err
	}
	return c.DB.Update(func(tx *store.Tx) error {
		c.Audit.Record(tx, audit.By(by, "key.rotate", "", "the old keys are kept until "+keepUntil.UTC().Format(time.RFC3339)))
		return rotate(tx)
	})
}

// A CertificateUse is a certificate that the hub depends on.
type CertificateUse struct {
	*x509.Certificate
	// Use says what it is for, and Remedy how it is renewed.
	Use, Remedy string
	// Expiring means that it is in its last 90 days, or the last quarter of its life if that is shorter.
	Expiring bool
}

// Certificates lists those that the hub depends on.
func (c *Hub) Certificates() (uses []CertificateUse) {
	add := func(cert *x509.Certificate, use, remedy string) {
		notice := min(earlyNotice, cert.NotAfter.Sub(cert.NotBefore)/4)
		uses = append(uses, CertificateUse{cert, use, remedy, remedy != "" && c.Now().Add(notice).After(cert.NotAfter)})
	}
	add(c.Keys.Current().Certificate, "signing", "signhub key rotate")
	for _, old := range c.Keys.All()[1:] {
		add(old.Certificate, "earlier signing, kept until "+old.KeepUntil.Format(time.RFC3339), "")
	}
	if cert := c.TLSCertificate(); cert != nil {
		add(cert, "TLS", "replace the files named under [tls]")
	}
	for _, outside := range c.OutsideCAs {
		add(outside.Issuer, "outside CA", "replace its ca_file")
	}
	own := len(uses)
	for cert := range c.Identity.Certificates {
		if app := c.Identity.AppByCertificate(cert); app != nil {
			add(cert, "application "+app.ID, "signhub app set "+app.ID+" --cert FILE")
		}
	}
	slices.SortStableFunc(uses[own:], func(a, b CertificateUse) int { return strings.Compare(a.Use, b.Use) })
	return uses
}

func (c *Hub) warnOfExpiry() error {
	for _, use := range c.Certificates() {
		if use.Expiring {
			c.Logger.Warn("a certificate is running out", "use", use.Use, "expires", use.NotAfter, "remedy", use.Remedy)
		}
	}
	return nil
}
