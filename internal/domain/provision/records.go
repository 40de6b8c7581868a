package provision

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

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

// An intent names a row, with a digest of the values that were sent for it.
type intent struct {
	Account string `json:"account"`
	Digest  string `json:"digest"`
}

func intentOf(row *Row) *intent {
	values, _ := json.Marshal(row.Values) // A map of strings always marshals.
	return &intent{row.Account, fmt.Sprintf("%.16x", sha256.Sum256(values))}
}

func (l *link) intendedAccount() string {
	if l.Intent == nil {
		return ""
	}
	return l.Intent.Account
}

// accounts indexes a link by the account that it has, and the one that it may have.
func (l *link) accounts() []string {
	return []string{identity.Fold(l.Account), identity.Fold(l.intendedAccount())}
}

// pulledUser indexes a pull's link by its user. A push's link has the user as its key already.
func (l *link) pulledUser() []string {
	if l.Key == l.UserID {
		return nil
	}
	return []string{l.UserID}
}

// hasProblem is the one value in the index of links that have a Problem.
const hasProblem = "yes"

func (l *link) problemMark() []string {
	if l.Problem == "" {
		return nil
	}
	return []string{hasProblem}
}

// A change is an entry of the outbox. Without a UserID it asks for a full run.
type change struct {
	Key    string    `json:"key"`
	UserID string    `json:"user,omitempty"`
	Due    time.Time `json:"due"`
}

// A status is the outcome of a job's latest runs.
type status struct {
	Name    string    `json:"name"`
	LastRun time.Time `json:"last_run,omitzero"`
	Summary string    `json:"summary,omitempty"`
	// Failure is that of the last full run, and Outage that of the last pushed change.
	Failure string `json:"failure,omitempty"`
	Outage  string `json:"outage,omitempty"`
	// Conflicts are those of a pull. A push keeps its conflicts in its links.
	Conflicts     []string `json:"conflicts,omitempty"`
	ConflictCount int      `json:"conflict_count,omitempty"`
}

var statuses = store.Declare("sync", func(s *status) string { return s.Name })
