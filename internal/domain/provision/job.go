package provision

import (
	"fmt"
	"iter"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// A job has kinds of its own, so that its outbox only ever grows at the end.
type job struct {
	*Engine
	Job
	outbox                       *store.Kind[change]
	links                        *store.Kind[link]
	byAccount, byUser, byProblem *store.Index[link]

	// Only the goroutine that runs loop touches these, so they need no lock.
	started                       time.Time
	outboxBackOff, fullRunBackOff backOff
}

func newJob(e *Engine, config Job) *job {
	j := &job{Engine: e, Job: config, started: e.Now()}
	name := "sync/" + j.direction() + "/" + j.Name
	j.outbox = store.Declare(name+"/outbox", func(c *change) string { return c.Key })
	j.links = store.Declare(name+"/links", func(l *link) string { return l.Key })
	j.byAccount = j.links.Index("account", (*link).accounts)
	j.byUser = j.links.Index("user", (*link).pulledUser)
	j.byProblem = j.links.Index("problem", (*link).problemMark)
	return j
}

func (j *job) pushes() bool { return j.Target != nil }

func (j *job) direction() string {
	if j.pushes() {
		return "push"
	}
	return "pull"
}

// requiredRole is what it takes to start a run: a push gives access to an application, and a pull edits users.
func (j *job) requiredRole() actor.Role {
	if j.pushes() {
		return actor.SecurityAdmin
	}
	return actor.UserAdmin
}

// actor has a user administrator's powers, so a source cannot take a stronger administrator's account over.
func (j *job) actor() actor.Actor {
	return actor.Actor{Login: "(sync " + j.Name + ")", Roles: []actor.Role{actor.UserAdmin}}
}

// enqueue adds an entry to the outbox. Its key begins with the due time, so that a scan meets the due ones first.
func (j *job) enqueue(tx *store.Tx, userID string, due time.Time) (key string) {
	key = fmt.Sprintf("%012x/%012x", due.UnixMilli(), tx.Next("outbox"))
	j.outbox.Put(tx, &change{key, userID, due.UTC()})
	return key
}

func (j *job) dequeue(tx *store.Tx, changes []*change) {
	for _, c := range changes {
		j.outbox.Delete(tx, c.Key)
	}
}

// due yields the entries of the outbox whose time has come.
func (j *job) due(tx *store.Tx) iter.Seq[*change] {
	return func(yield func(*change) bool) {
		for c := range j.outbox.Scan(tx, "", "") {
			if c.Due.After(j.Now()) || !yield(c) {
				return
			}
		}
	}
}

// fullRunRequests returns the due entries that name no user.
func (j *job) fullRunRequests(tx *store.Tx) []*change {
	var requests []*change
	for c := range j.due(tx) {
		if c.UserID == "" {
			requests = append(requests, c)
		}
	}
	return requests
}

func (j *job) status(tx *store.Tx) *status {
	if s := statuses.Get(tx, j.Name); s != nil {
		return s
	}
	return &status{Name: j.Name}
}
