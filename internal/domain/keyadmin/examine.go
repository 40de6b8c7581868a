package keyadmin

import (
	"context"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/doctor"
)

// ExamineCertificates is a doctor.Examination. It names each certificate that is near or past its end.
func (s *Service) ExamineCertificates(context.Context) (found []doctor.Finding, err error) {
	for _, c := range append(s.ownCertificates(), s.appCertificates()...) {
		if !c.Expiring {
			continue
		}
		severity, verb := doctor.Warning, "expires"
		if s.cfg.Now().After(c.NotAfter) {
			severity, verb = doctor.Failure, "expired"
		}
		found = append(found, doctor.Finding{
			Check:    "certificate",
			Severity: severity,
			Detail:   fmt.Sprintf("a certificate (%s) %s on %s", c.Use, verb, c.NotAfter.UTC().Format(time.DateOnly)),
			Advice:   c.Remedy,
		})
	}
	return found, nil
}
