package audit

import (
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/store"
)

const flood = "sign_in.flood"

// RecordRefusal records an event that a stranger can cause at will. Past its caller's allowance for the
// hour it is only counted. The caller is the entry's Relay, or else its ActorID, or else its IP.
func (l *Log) RecordRefusal(tx *store.Tx, e Entry) {
	if l.admit(e) {
		l.recordAdmitted(tx, e)
	}
}

// NoteRefusal is RecordRefusal outside a transaction. A refusal that is only counted does not touch the store.
func (l *Log) NoteRefusal(e Entry) error {
	if !l.admit(e) {
		return nil
	}
	return l.noteAdmitted(e)
}

func (l *Log) noteAdmitted(e Entry) error {
	return l.DB.Update(func(tx *store.Tx) error {
		l.recordAdmitted(tx, e)
		return nil
	})
}

func (l *Log) admit(e Entry) bool {
	return l.allowance.admit(e, l.Now(), l.Policy.Current().Audit.FailuresPerHour)
}

func (l *Log) recordAdmitted(tx *store.Tx, e Entry) {
	if e.Event == SignInFailure {
		countFailures(tx, l.Now(), 1)
	}
	l.Record(tx, e)
}

// A backlog is what is to be written about the refusals that got no entry.
type backlog struct {
	summaries []Entry
	// failures counts the failed sign-ins among them, by hour.
	failures map[time.Time]int
}

func (b *backlog) count(e Entry, hour time.Time) {
	if e.Event == SignInFailure {
		b.addFailures(hour, 1)
	}
}

func (b *backlog) addFailures(hour time.Time, count int) {
	if b.failures == nil {
		b.failures = map[time.Time]int{}
	}
	b.failures[hour] += count
}

// sumUp makes a summary for each caller that has just run out of allowance, or for all that have.
func (a *allowance) sumUp(all bool) {
	for key, t := range a.tallies {
		if t.unlisted == 0 || (t.announced && !all) {
			continue
		}
		summary := t.about
		summary.Event = flood
		summary.Detail = fmt.Sprintf("%d more failures in the hour from %s are not listed; they came from %s",
			t.unlisted, a.hour.Format(time.RFC3339), key.caller)
		a.unsaved.summaries = append(a.unsaved.summaries, summary)
		t.unlisted = 0
		t.announced = true
	}
}

// take hands over the backlog, with as many summaries as one transaction may hold.
func (a *allowance) take(now time.Time, all bool) backlog {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.turnHour(now)
	a.sumUp(all)
	taken := a.unsaved
	count := min(len(taken.summaries), perTransaction)
	a.unsaved = backlog{summaries: slices.Clone(taken.summaries[count:])}
	taken.summaries = taken.summaries[:count]
	return taken
}

// giveBack keeps a backlog that could not be saved. Its bound holds however long the store fails.
func (a *allowance) giveBack(b backlog) {
	a.mu.Lock()
	defer a.mu.Unlock()
	summaries := slices.Concat(b.summaries, a.unsaved.summaries)
	a.unsaved.summaries = summaries[:min(len(summaries), crowd*maxTargets)]
	for hour, count := range b.failures {
		a.unsaved.addFailures(hour, count)
	}
}

// SaveDueRefusals writes what this node has only counted: a summary when a caller runs out of allowance,
// and another when the hour is over. Every node must call it regularly.
func (l *Log) SaveDueRefusals() error { return l.saveRefusals(false) }

// SaveAllRefusals also sums up the present hour. Call it when the node stops.
func (l *Log) SaveAllRefusals() error { return l.saveRefusals(true) }

func (l *Log) saveRefusals(all bool) error {
	for {
		due := l.allowance.take(l.Now(), all)
		if len(due.summaries) == 0 && len(due.failures) == 0 {
			return nil
		}
		err := l.DB.Update(func(tx *store.Tx) error {
			for hour, count := range due.failures {
				countFailures(tx, hour, count)
			}
			l.Record(tx, due.summaries...)
			return nil
		})
		if err != nil {
			l.allowance.giveBack(due)
			return err
		}
		if len(due.summaries) < perTransaction {
			return nil
		}
	}
}
