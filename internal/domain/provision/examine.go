package provision

import (
	"context"
	"fmt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
)

// Examine is a doctor.Examination. It names each job that is failing, or that has left users out of step.
func (e *Engine) Examine(context.Context) (found []doctor.Finding, err error) {
	states, err := e.States(actor.Local())
	for _, job := range states {
		if job.Problem != "" {
			found = append(found, doctor.Finding{
				Check:    "sync",
				Severity: doctor.Failure,
				Detail:   fmt.Sprintf("the sync job %s is failing: %s", job.Name, job.Problem),
				Advice:   "mend that cause, and then: signhub sync run " + job.Name,
			})
		}
		if job.ConflictCount > 0 {
			found = append(found, doctor.Finding{
				Check:    "sync.conflicts",
				Severity: doctor.Warning,
				Detail:   fmt.Sprintf("the sync job %s has left users out of step: %d", job.Name, job.ConflictCount),
				Advice:   "mend the conflicts that this command lists: signhub sync run " + job.Name + " --dry-run",
			})
		}
	}
	return found, err
}
