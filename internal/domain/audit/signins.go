package audit

import (
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// An Hour counts the sign-ins that began in it.
type Hour struct {
	Start    time.Time `json:"start"`
	SignIns  int       `json:"sign_ins"`
	Failures int       `json:"failures"`
	// Unlisted counts failures that no entry accounts for yet. Only a store of format 1 brings any.
	Unlisted int `json:"unlisted,omitempty"`
}

var (
	hours      = store.Declare("audit_hours", func(h *Hour) string { return hourKey(h.Start) })
	pruneHours = hours.Expiring(func(h *Hour) time.Time { return h.Start.AddDate(0, 0, 8) })
	floods     = hours.Index("flood", (*Hour).floodMark)
)

// flooded is the one value in the index of hours that have Unlisted failures.
const flooded = "yes"

func (h *Hour) floodMark() []string {
	if h.Unlisted > 0 {
		return []string{flooded}
	}
	return nil
}

func hourKey(start time.Time) string { return start.Format("2006010215") }

func hourOf(tx *store.Tx, at time.Time) *Hour {
	start := at.UTC().Truncate(time.Hour)
	if hour := hours.Get(tx, hourKey(start)); hour != nil {
		return hour
	}
	return &Hour{Start: start}
}

// RecordSignIn records and counts a SignIn, whose actor is its user. A SignInFailure goes to RecordRefusal.
func (l *Log) RecordSignIn(tx *store.Tx, e Entry) {
	if e.Event != SignIn {
		l.RecordRefusal(tx, e)
		return
	}
	e.Actor = e.Subject
	e.ActorID = e.UserID
	l.Record(tx, e)
	hour := hourOf(tx, l.Now())
	hour.SignIns++
	hours.Put(tx, hour)
}

func countFailures(tx *store.Tx, at time.Time, count int) {
	hour := hourOf(tx, at)
	hour.Failures += count
	hours.Put(tx, hour)
}

// recordFloods sums up the Unlisted failures of each hour that is over.
func (l *Log) recordFloods(tx *store.Tx) {
	for hour := range floods.All(tx, flooded) {
		if l.Now().Sub(hour.Start) < time.Hour {
			continue
		}
		start := hour.Start.Format(time.RFC3339)
		detail := fmt.Sprintf("%d more failures in the hour from %s are not listed", hour.Unlisted, start)
		l.Record(tx, Entry{Event: flood, Detail: detail})
		hour.Unlisted = 0
		hours.Put(tx, hour)
	}
}

// Hours returns the latest hours, the present one last.
func (l *Log) Hours(by actor.Actor, count int) (all []Hour, err error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	err = l.DB.View(func(tx *store.Tx) error {
		for back := time.Duration(count-1) * time.Hour; back >= 0; back -= time.Hour {
			all = append(all, *hourOf(tx, l.Now().Add(-back)))
		}
		return nil
	})
	return all, err
}

// SignInsOf returns a user's latest sign-ins and failures, the newest first.
func SignInsOf(tx *store.Tx, userID string, limit int) (found []*Entry) {
	for _, e := range signInsByUser.Scan(tx, userID+"/", "") {
		found = append(found, e)
		if len(found) == limit {
			break
		}
	}
	return found
}
