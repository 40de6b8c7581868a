package audit

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

const day = 24 * time.Hour

// A Loss sums up all the entries that were pruned before audit.retention had passed. It is part of the
// head, so no number of later entries pushes it out.
type Loss struct {
	Count uint64 `json:"count"`
	// Newest is the time of the newest of them, and At is when that one was pruned.
	Newest time.Time `json:"newest"`
	At     time.Time `json:"at"`
}

// String is empty if nothing was pruned early.
func (l Loss) String() string {
	if l.Count == 0 {
		return ""
	}
	return fmt.Sprintf("%d entries were pruned early because of audit.max_entries; the newest was from %s, and went at %s",
		l.Count, l.Newest.Format(time.RFC3339), l.At.Format(time.RFC3339))
}

// weigh decides whether a new entry counts towards audit.max_entries. Each day has a share of that
// limit, so that filling it takes audit.min_retention however many entries anyone causes.
func (l *Log) weigh(h *head, e *Entry) {
	// The local actor may lower the limit anyway. A new store's first entry comes before there is a policy.
	if l.Policy == nil || (e.ActorID == "" && e.Actor == actor.Local().Login) {
		return
	}
	rules := l.Policy.Current().Audit
	if rules.MinRetention == 0 {
		return
	}
	if today := e.At.Truncate(day); today.After(h.Day) {
		h.Day = today
		h.CountedToday = 0
	}
	// The first and the last day of a span can both be partial, and each has a whole share.
	days := int((rules.MinRetention-1)/day) + 2
	if h.CountedToday < rules.MaxEntries/days {
		h.CountedToday++
		return
	}
	e.Surplus = true
	h.Surplus++
}

// Sweep applies the retention policy, and sums up the refusals that got no entry.
func (l *Log) Sweep() error {
	hoursErr := pruneHours(l.DB, l.Now())
	var alarms []Entry
	entriesErr := l.DB.Update(func(tx *store.Tx) error {
		alarms = l.prune(tx)
		l.Record(tx, alarms...)
		l.recordFloods(tx)
		return nil
	})
	if entriesErr == nil {
		for _, alarm := range alarms {
			l.Logger.Warn("the audit log is full; raise audit.max_entries", "event", alarm.Event, "detail", alarm.Detail)
		}
	}
	return errors.Join(hoursErr, entriesErr, l.SaveDueRefusals())
}

// prune drops the oldest entries that the policy no longer keeps, and remembers any damage among them.
// It returns the entries that are due about a log that is full.
func (l *Log) prune(tx *store.Tx) []Entry {
	h := l.head(tx)
	before := *h
	rules := l.Policy.Current().Audit
	maxEntries := l.maxEntries()
	sent := l.sentUpTo(tx, h)
	for h.Pruned < min(h.Last, before.Pruned+perTransaction) {
		number := h.Pruned + 1
		e := entries.Get(tx, entryKey(number))
		early := e != nil && l.Now().Sub(e.At) < rules.Retention
		if early && (h.kept() <= maxEntries+h.Surplus || number > sent) {
			break
		}
		if early {
			h.Loss = Loss{Count: h.Loss.Count + 1, Newest: e.At, At: l.now()}
		}
		if e != nil && e.Surplus && h.Surplus > 0 {
			h.Surplus--
		}
		mac, problem := l.check(e, number, h.PrunedMAC)
		h.Pruned = number
		h.PrunedMAC = mac
		h.Damage = cmp.Or(h.Damage, problem)
		entries.Delete(tx, entryKey(number))
	}
	alarms := l.alarms(h, before, sent)
	if h.Pruned > before.Pruned || alarms != nil {
		l.save(tx, h)
	}
	return alarms
}

// alarms returns an entry in each hour in which entries are pruned early, and in each in which the log is kept
// above its limit. A full log prunes at every sweep, so one for each time would soon be all that it held.
func (l *Log) alarms(h *head, before head, sent uint64) []Entry {
	hour := l.now().Truncate(time.Hour)
	if h.Loss.Count > before.Loss.Count && before.Loss.At.Before(hour) {
		detail := fmt.Sprintf("the log now begins at entry %d; in all, %s", h.Pruned+1, h.Loss)
		return []Entry{{Event: "audit.prune", Detail: detail}}
	}
	heldBack := h.Surplus > 0 || h.Pruned >= sent
	if h.kept() > l.maxEntries() && heldBack && h.FullAt.Before(hour) {
		h.FullAt = l.now()
		return []Entry{{Event: "audit.full", Detail: describeExcess(h.kept())}}
	}
	return nil
}

func describeExcess(kept uint64) string {
	return fmt.Sprintf("the audit log holds %d entries, which is more than audit.max_entries; "+
		"none is pruned early for a flood (audit.min_retention), or before syslog has it", kept)
}

func (l *Log) maxEntries() uint64 {
	return uint64(l.Policy.Current().Audit.MaxEntries) //nolint:gosec // The policy keeps it positive.
}
