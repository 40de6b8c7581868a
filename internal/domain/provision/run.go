package provision

import (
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

// These are the actions of a Step.
const (
	create   = "create"
	update   = "update"
	adopt    = "adopt"
	disable  = "disable"
	remove   = "delete"
	skip     = "skip"
	conflict = "conflict"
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

// Conflicts describes each step that could not be carried out.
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
	counts := map[string]int{}
	for _, s := range r.Steps {
		counts[s.Action]++
	}
	text := ""
	for _, action := range slices.Sorted(maps.Keys(counts)) {
		text += fmt.Sprintf("%s %d, ", action, counts[action])
	}
	return fmt.Sprint(text, "unchanged ", r.Unchanged)
}

// A Run is one comparison of everything.
type Run struct {
	// DryRun only reports. Adopt takes over rows or users of the same name, and Force allows any number of leavers.
	DryRun, Adopt, Force bool
	Report               Report
	done, total          atomic.Int64
}

// Percent says how far the run has come. Any goroutine may call it.
func (r *Run) Percent() int { return int(100 * r.done.Load() / max(r.total.Load(), 1)) }

func (r *Run) note(step Step) {
	if step.Action == "" {
		r.Report.Unchanged++
	} else {
		r.Report.Steps = append(r.Report.Steps, step)
	}
}

// checkLeavers stops a run that would take too many users away. It always lets two go, or nobody could leave a
// small team. A dry run goes on, so that the administrator can see who they are.
func (j *job) checkLeavers(run *Run, leavers, present int) error {
	if run.Force || leavers <= 2 || 100*leavers <= j.MaxLeaversPercent*present {
		return nil
	}
	run.Report.Stopped = fmt.Sprintf(
		"%d of %d users would go, which is over max_leavers_percent (%d); if that is right, run it with --force",
		leavers, present, j.MaxLeaversPercent)
	if run.DryRun {
		return nil
	}
	return fault.New(fault.InvalidRequest, "the run stopped: %s", run.Report.Stopped)
}

// outage quotes the cause, because an administrator needs the other system's own words.
func (j *job) outage(cause error) error {
	return fault.New(fault.Unavailable, "the sync job %s stopped: %.500s", j.Name, cause)
}

// runAlone runs fn unless this job is running on some node, and reports whether it did.
func (j *job) runAlone(ctx context.Context, fn func(context.Context) error) (bool, error) {
	return j.DB.Alone(ctx, "sync "+j.Name, fn)
}

// fullRun compares everything, and records the outcome unless the run is dry or was abandoned.
func (j *job) fullRun(ctx context.Context, run *Run) error {
	requests, failure := j.syncAll(ctx, run)
	err := ctx.Err()
	if err == nil && !run.DryRun {
		err = j.DB.Update(func(tx *store.Tx) error {
			j.recordFullRun(tx, run.Report, requests, failure)
			return nil
		})
	}
	if failure != nil {
		return failure
	}
	return err
}

// syncAll pushes or pulls everyone, and returns the requests for a full run that this answers.
// It reads them first, because a request that comes during the run needs another.
func (j *job) syncAll(ctx context.Context, run *Run) ([]*change, error) {
	run.Report.Steps = []Step{}
	var requests []*change
	err := j.DB.View(func(tx *store.Tx) error {
		requests = j.fullRunRequests(tx)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if j.pushes() {
		return requests, j.push(ctx, run, nil)
	}
	return requests, j.pull(ctx, run)
}

func (j *job) recordFullRun(tx *store.Tx, report Report, requests []*change, failure error) {
	s := j.status(tx)
	s.Failure = textOf(failure)
	if failure != nil {
		statuses.Put(tx, s)
		return
	}
	s.LastRun = j.Now().UTC()
	s.Summary = report.String()
	if !j.pushes() {
		conflicts := report.Conflicts()
		s.ConflictCount = len(conflicts)
		s.Conflicts = conflicts[:min(len(conflicts), shownConflicts)]
	}
	statuses.Put(tx, s)
	j.dequeue(tx, requests)
}

func textOf(err error) string {
	if err == nil {
		return ""
	}
	return fault.From(err).Text
}
