// Package provision keeps other systems' user tables and the hub's in step.
//
// A push compares what an application's members should look like with what its table holds. So the
// outbox only says whom to look at, and repeating or reordering its entries does no harm.
package provision

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// ErrRefused is what a Target's error must wrap if only that one row is at fault. Any other error is an outage.
var ErrRefused = errors.New("refused")

// A Row is one account in a Target.
type Row struct {
	Account string
	// Values are by the target's own names, and hold only what is mapped.
	Values   map[string]string
	Disabled bool
	// Handle is whatever the Target needs to find the row again when it is given back to Write.
	Handle any
}

// A Target is a table or a container that users are pushed to. Read and Write are called outside any
// transaction. Render is called inside one, so it must only compute.
type Target interface {
	// Render returns the Values for a member, whose fields are named as in docs/sync.md.
	Render(fields map[string]string) map[string]string
	// Read returns the rows of these accounts, whatever their case, or all of them for nil.
	Read(ctx context.Context, accounts []string) ([]Row, error)
	// Write creates a row if old is nil, deletes it if next is nil, and else changes it.
	Write(ctx context.Context, old, next *Row) error
}

// A Record is one person in a Source.
type Record struct {
	ID, Login string
	Disabled  bool
	Settings  []setting.Value
}

// A Source is where users are pulled from. Records returns all of them or an error, never a part.
type Source interface {
	Records(ctx context.Context) ([]Record, error)
}

// A Job has either a Target and an AppID, or a Source.
type Job struct {
	Name, AppID string
	Target      Target
	Source      Source
	// Directory, if set, is where a Source's people sign in.
	Directory string
	// Interval is the time between full runs, or zero for none.
	Interval time.Duration
	// DeleteLeavers deletes those who have gone, who are otherwise disabled.
	DeleteLeavers bool
	// MaxLeaversPercent stops a run that would take away a larger share of the users.
	MaxLeaversPercent int
}

// Config is what an Engine needs.
type Config struct {
	DB       *store.Store
	Identity *identity.Registry
	Sources  *directory.Set
	Audit    *audit.Log
	Jobs     []Job
	Now      func() time.Time
	Logger   *slog.Logger
}

// An Engine runs the jobs.
type Engine struct {
	Config
	jobs []*job
}

// New returns an Engine. Give its Note to the Registry's OnChange.
func New(cfg Config) *Engine {
	e := &Engine{Config: cfg}
	for _, j := range cfg.Jobs {
		e.jobs = append(e.jobs, newJob(e, j))
	}
	return e
}

// Note queues a change for each push, in the change's own transaction.
func (e *Engine) Note(tx *store.Tx, change identity.Change) {
	for _, j := range e.jobs {
		if j.pushes() && (change.AppID == "" || change.AppID == j.AppID) {
			j.enqueue(tx, change.UserID, e.Now())
		}
	}
}

// Run does each job's due work once a second, until ctx ends.
func (e *Engine) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, j := range e.jobs {
		running.Go(func() { j.loop(ctx) })
	}
	running.Wait()
}

// RunNow makes one full run, as soon as the job is free.
func (e *Engine) RunNow(ctx context.Context, by actor.Actor, name string, run *Run) error {
	if err := by.RequireChanger(); err != nil {
		return err
	}
	i := slices.IndexFunc(e.jobs, func(j *job) bool { return j.Name == name })
	if i < 0 {
		return fault.New(fault.NotFound, "the hub's configuration has no sync job %.80q", name)
	}
	j := e.jobs[i]
	if err := by.Require(j.requiredRole()); err != nil {
		return err
	}
	if !run.DryRun {
		detail := fmt.Sprintf("adopt=%t; force=%t", run.Adopt, run.Force)
		if err := e.Audit.Note(audit.By(by, "sync.run", name, detail)); err != nil {
			return err
		}
	}
	for ctx.Err() == nil {
		ran, err := j.runAlone(ctx, func(ctx context.Context) error { return j.fullRun(ctx, run) })
		if ran || err != nil {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
	return ctx.Err()
}
