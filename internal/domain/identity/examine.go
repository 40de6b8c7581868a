package identity

import (
	"context"
	"fmt"
	"slices"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

// ExamineAdministrators is a doctor.Examination. It reports a hub that nobody can manage, in whole or in part,
// but from its own machine.
func (r *Registry) ExamineAdministrators(context.Context) ([]doctor.Finding, error) {
	anyExists := false
	var held []actor.Role
	err := r.cfg.DB.View(func(tx *store.Tx) error {
		for _, user := range Administrators(tx) {
			anyExists = true
			if user.Active(r.cfg.Now()) && user.HasPassword() {
				held = append(held, user.AdminRoles...)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	duties := []actor.Role{actor.UserAdmin, actor.SecurityAdmin}
	vacant := slices.DeleteFunc(duties, func(duty actor.Role) bool { return slices.Contains(held, duty) })
	finding := doctor.Finding{Check: "administrator", Severity: doctor.Failure, Advice: "signhub user recover admin"}
	switch {
	case len(vacant) == 0:
		return nil, nil
	case len(vacant) == 1:
		finding.Severity = doctor.Warning
		finding.Detail = fmt.Sprintf("no administrator who can sign in has the %s role", vacant[0])
	case len(held) > 0:
		finding.Detail = "the only administrators who can sign in are auditors, who can change nothing"
	case anyExists:
		finding.Detail = "every administrator is disabled, is past their end date, or has no password"
	default:
		finding.Detail = "the hub has no administrator"
	}
	finding.Detail += "; make one on the hub's own machine"
	return []doctor.Finding{finding}, nil
}
