package provision

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// batchSize is how many users share a transaction.
const batchSize = 200

// The actions of a Step.
const (
	create, update, adopt = "create", "update", "adopt"
	disable, remove       = "disable", "delete"
	skip, conflict        = "skip", "conflict"
)

// A Step is one thing that a run did, or would do.
type Step struct {
	Action  string `json:"action"`
	Subject string `json:"subject"`
	Detail  string `json:"detail,omitempty"`
}

// A Report is the outcome of a run.
type Report struct {
	Steps     []Step `json:"steps"`
	Unchanged int    `json:"unchanged"`
	// Stopped says why a real run would not go ahead with a dry run's plan.
	Stopped string `json:"stopped,omitempty"`
}

// Conflicts describes each of them.
func (r Report) Conflicts() (all []string) {
	for _, s := range r.Steps {
		if s.Action == conflict {
			all = append(all, s.Subject+": "+s.Detail)
		}
	}
	return all
}

// String counts the steps.
func (r Report) String() string {
	counts, text := map[string]int{}, ""
	for _, s := range r.Steps {
		counts[s.Action]++
	}
	for _, action := range slices.Sorted(maps.Keys(counts)) {
		text += fmt.Sprintf("%s %d, ", action, counts[action])
	}
	return fmt.Sprint(text, "unchanged ", r.Unchanged)
}

// A Run is one comparison of everything.
type Run struct {
	// Adopt takes over rows or users of the same name, and Force allows any number of leavers.
	DryRun, Adopt, Force bool
	Report               Report
	done, total          atomic.Int64
}

// Percent says how far it has come. Any goroutine may ask.
func (r *Run) Percent() int { return int(100 * r.done.Load() / max(r.total.Load(), 1)) }

func (r *Run) note(step Step) {
	if step.Action == "" {
		r.Report.Unchanged++
	} else {
		r.Report.Steps = append(r.Report.Steps, step)
	}
}

// checkLeavers always lets two go, or nobody could leave a small team.
func (j *job) checkLeavers(run *Run, leavers, present int) error {
	if run.Force || leavers <= 2 || 100*leavers <= j.MaxLeaversPercent*present {
		return nil
	}
	run.Report.Stopped = fmt.Sprintf("%d of %d users would go, which is over max_leavers_percent (%d); if that is right, run it with --force", leavers, present, j.MaxLeaversPercent)
	if run.DryRun {
		return nil
	}
	return fault.New(fault.InvalidRequest, "the run stopped: %s", run.Report.Stopped)
}

// outage is safe to show to an administrator, who needs the other system's own words.
func (j *job) outage(cause error) error {
	return fault.New(fault.Unavailable, "the sync job %s stopped: %.500s", j.Name, cause)
}

func (j *job) alone(ctx context.Context, fn func(context.Context) error) (bool, error) {
	return j.DB.Alone(ctx, "sync "+j.Name, fn)
}

func (j *job) full(ctx context.Context, run *Run) error {
	var served []*change
	err := j.DB.View(func(tx *store.Tx) error {
		served = slices.DeleteFunc(slices.Collect(j.due(tx)), func(c *change) bool { return c.UserID != "" })
		return nil
	})
	if run.Report.Steps = []Step{}; err == nil && j.Target != nil {
		err = j.push(ctx, run, nil)
	} else if err == nil {
		err = j.pull(ctx, run)
	}
	if run.DryRun || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	return cmp.Or(err, j.DB.Update(func(tx *store.Tx) error {
		s := j.status(tx)
		if s.Failure = textOf(err); err == nil {
			s.LastRun, s.Summary = j.Now().UTC(), run.Report.String()
			j.drop(tx, served)
		}
		if conflicts := run.Report.Conflicts(); j.Target == nil && err == nil {
			s.ConflictCount, s.Conflicts = len(conflicts), conflicts[:min(len(conflicts), shownConflicts)]
		}
		statuses.Put(tx, s)
		return nil
	}))
}

func textOf(err error) string {
	if err == nil {
		return ""
	}
	return fault.From(err).Text
}

func (j *job) drop(tx *store.Tx, served []*change) {
	for _, c := range served {
		j.outbox.Delete(tx, c.Key)
	}
}
