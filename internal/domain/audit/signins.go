package audit

import (
	"cmp"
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
	// Unlisted failures have no entry yet.
	Unlisted int `json:"unlisted,omitempty"`
}

var (
	hours      = store.Declare("audit_hours", func(h *Hour) string { return hourKey(h.Start) })
	pruneHours = hours.Expiring(func(h *Hour) time.Time { return h.Start.AddDate(0, 0, 8) })
	floods     = hours.Index("flood", func(h *Hour) []string { return map[bool][]string{true: {"yes"}}[h.Unlisted > 0] })
)

func hourKey(start time.Time) string { return start.Format("2006010215") }

func hourOf(tx *store.Tx, at time.Time) *Hour {
	start := at.UTC().Truncate(time.Hour)
	return cmp.Or(hours.Get(tx, hourKey(start)), &Hour{Start: start})
}

// RecordSignIn records and counts a SignIn or a SignInFailure. Past the hour's allowance a failure
// is only counted, so that strangers cannot fill the disk.
func (l *Log) RecordSignIn(tx *store.Tx, e Entry) {
	hour := hourOf(tx, l.Now())
	defer hours.Put(tx, hour)
	if e.Event == SignIn {
		hour.SignIns++
	} else if hour.Failures++; hour.Failures > l.Policy.Current().Audit.FailuresPerHour {
		hour.Unlisted++
		return
	}
	l.Record(tx, e)
}

func (l *Log) sumUpFlood(tx *store.Tx) {
	for hour := range floods.All(tx, "yes") {
		if l.Now().Sub(hour.Start) >= time.Hour {
			l.Record(tx, Entry{Event: "sign_in.flood", Detail: fmt.Sprintf("%d more failures in the hour from %s are not listed", hour.Unlisted, hour.Start.Format(time.RFC3339))})
			hour.Unlisted = 0
			hours.Put(tx, hour)
		}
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
		if found = append(found, e); len(found) == limit {
			break
		}
	}
	return found
}
