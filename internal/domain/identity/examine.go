package identity

import (
	"context"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

// ExamineAdministrators is a doctor.Examination. It reports a hub that nobody can manage but from its own machine.
func (r *Registry) ExamineAdministrators(context.Context) (found []doctor.Finding, err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		detail := "the hub has no administrator"
		for _, user := range usersByRole.Scan(tx, "", "") {
			if user.Active(r.cfg.Now()) && user.HasPassword() {
				return nil
			}
			detail = "every administrator is disabled, is past their end date, or has no password"
		}
		found = append(found, doctor.Finding{
			Check:    "administrator",
			Severity: doctor.Failure,
			Detail:   detail + "; make one on the hub's own machine",
			Advice:   "signhub user recover admin",
		})
		return nil
	})
	return found, err
}
