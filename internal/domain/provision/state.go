package provision

import (
	"cmp"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// A State describes a job to an administrator.
type State struct {
	Name, Direction, AppID, Summary, Problem string
	LastRun                                  time.Time
	Backlog, ConflictCount                   int
	// Conflicts describes only the first few of ConflictCount.
	Conflicts []string
}

const shownConflicts = 20

// States describes every job.
func (e *Engine) States(by actor.Actor) ([]State, error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	var states []State
	err := e.DB.View(func(tx *store.Tx) error {
		for _, j := range e.jobs {
			states = append(states, j.state(tx))
		}
		return nil
	})
	return states, err
}

func (j *job) state(tx *store.Tx) State {
	s := j.status(tx)
	state := State{
		Name:          j.Name,
		Direction:     j.direction(),
		AppID:         j.AppID,
		Summary:       s.Summary,
		Problem:       cmp.Or(s.Outage, s.Failure),
		LastRun:       s.LastRun,
		ConflictCount: s.ConflictCount,
		Conflicts:     s.Conflicts,
	}
	for range j.due(tx) {
		state.Backlog++
	}
	for l := range j.byProblem.All(tx, hasProblem) {
		state.ConflictCount++
		if len(state.Conflicts) < shownConflicts {
			state.Conflicts = append(state.Conflicts, l.Problem)
		}
	}
	return state
}
