package doctor

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/signhub/signhub/internal/sys/panics"
)

// Jobs remembers how the latest run of each repeated job went. Its zero value is ready.
type Jobs struct{ failures sync.Map }

// Run runs a job once, and records the outcome. A panic is a failure like any other.
func (j *Jobs) Run(logger *slog.Logger, name string, job func() error) error {
	err := panics.Catch(logger, job)
	if err != nil {
		j.failures.Store(name, err)
		return err
	}
	j.failures.Delete(name)
	return nil
}

// Examine is an Examination. It names each job whose latest run failed.
func (j *Jobs) Examine(context.Context) (found []Finding, err error) {
	for name, failure := range j.failures.Range {
		found = append(found, Finding{
			Check:    "upkeep",
			Severity: Failure,
			Detail:   fmt.Sprintf("the hub fails at %s: %v", name, failure),
			Advice:   "mend that cause; the hub tries again by itself",
		})
	}
	slices.SortFunc(found, func(a, b Finding) int { return strings.Compare(a.Detail, b.Detail) })
	return found, nil
}
