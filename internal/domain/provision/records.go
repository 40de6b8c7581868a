package provision

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// A link ties a user to the row that a job keeps for them, or takes them from.
type link struct {
	// Key is the user's ID in a push, and the source's in a pull.
	Key    string `json:"key"`
	UserID string `json:"user"`
	// Account is that of the pushed row. Created means that it was not adopted.
	Account string `json:"account,omitempty"`
	Created bool   `json:"created,omitempty"`
	// Intent is a write that may or may not have happened. It proves a row to be ours after a crash.
	Intent *intent `json:"intent,omitempty"`
	// Left means that a pull has seen the user go, and Disabled that it was the pull that disabled them.
	Left     bool `json:"left,omitempty"`
	Disabled bool `json:"disabled,omitempty"`
	// Problem is why the user could not be pushed, as it has been Since then.
	Problem string    `json:"problem,omitempty"`
	Since   time.Time `json:"since,omitzero"`
	// Reminder is the key of the outbox entry for a retry, or for the user's end date.
	Reminder string `json:"reminder,omitempty"`
}

type intent struct {
	Account string `json:"account"`
	Digest  string `json:"digest"`
}

func intentOf(row *Row) *intent {
	values, _ := json.Marshal(row.Values) // strings always marshal
	return &intent{row.Account, fmt.Sprintf("%.16x", sha256.Sum256(values))}
}

func (l *link) accounts() []string {
	return []string{identity.Fold(l.Account), identity.Fold(cmp.Or(l.Intent, &intent{}).Account)}
}

// A change is an entry of the outbox. Without a UserID it asks for a full run.
type change struct {
	Key    string    `json:"key"`
	UserID string    `json:"user,omitempty"`
	Due    time.Time `json:"due"`
}

// status is what a job's runs have left to say.
type status struct {
	Name    string    `json:"name"`
	LastRun time.Time `json:"last_run,omitzero"`
	Summary string    `json:"summary,omitempty"`
	// Failure is that of the last full run, and Outage that of the last pushed change.
	Failure string `json:"failure,omitempty"`
	Outage  string `json:"outage,omitempty"`
	// Conflicts are a pull's. A push has its own in its links.
	Conflicts     []string `json:"conflicts,omitempty"`
	ConflictCount int      `json:"conflict_count,omitempty"`
}

var statuses = store.Declare("sync", func(s *status) string { return s.Name })

// A job has kinds of its own, so that its outbox only ever grows at the end.
type job struct {
	*Engine
	Job
	outbox                      *store.Kind[change]
	links                       *store.Kind[link]
	byAccount, byUser, troubled *store.Index[link]

	// Only tend touches these.
	started           time.Time
	changes, fullRuns backOff
}

func newJob(e *Engine, config Job) *job {
	j := &job{Engine: e, Job: config, started: e.Now()}
	name := "sync/" + j.direction() + "/" + j.Name
	j.outbox = store.Declare(name+"/outbox", func(c *change) string { return c.Key })
	j.links = store.Declare(name+"/links", func(l *link) string { return l.Key })
	j.byAccount = j.links.Index("account", (*link).accounts)
	j.byUser = j.links.Index("user", func(l *link) []string { return map[bool][]string{true: {l.UserID}}[l.Key != l.UserID] })
	j.troubled = j.links.Index("problem", func(l *link) []string { return map[bool][]string{true: {"yes"}}[l.Problem != ""] })
	return j
}

func (j *job) direction() string {
	return map[bool]string{true: "pull", false: "push"}[j.Target == nil]
}

func (j *job) enqueue(tx *store.Tx, userID string, due time.Time) (key string) {
	key = fmt.Sprintf("%012x/%012x", due.UnixMilli(), tx.Next("outbox"))
	j.outbox.Put(tx, &change{key, userID, due.UTC()})
	return key
}

func (j *job) due(tx *store.Tx) iter.Seq[*change] {
	return func(yield func(*change) bool) {
		for c := range j.outbox.Scan(tx, "", "") {
			if c.Due.After(j.Now()) || !yield(c) {
				return
			}
		}
	}
}

func (j *job) status(tx *store.Tx) *status {
	return cmp.Or(statuses.Get(tx, j.Name), &status{Name: j.Name})
}

// A State describes a job to an administrator.
type State struct {
	Name, Direction, AppID, Summary, Problem string
	LastRun                                  time.Time
	Backlog, ConflictCount                   int
	// Conflicts are the first few.
	Conflicts []string
}

const shownConflicts = 20

// States describes every job.
func (e *Engine) States(by actor.Actor) (all []State, err error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	err = e.DB.View(func(tx *store.Tx) error {
		for _, j := range e.jobs {
			s := j.status(tx)
			state := State{j.Name, j.direction(), j.AppID, s.Summary, cmp.Or(s.Outage, s.Failure), s.LastRun, 0, s.ConflictCount, s.Conflicts}
			for range j.due(tx) {
				state.Backlog++
			}
			for l := range j.troubled.All(tx, "yes") {
				if state.ConflictCount++; len(state.Conflicts) < shownConflicts {
					state.Conflicts = append(state.Conflicts, l.Problem)
				}
			}
			all = append(all, state)
		}
		return nil
	})
	return all, err
}
