package audit

import (
	"context"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/store"
)

// A State says how full the log is, and how far the collector has got.
type State struct {
	Kept uint64
	Loss Loss
	// Collector is empty if the log is not streamed. Unsent counts the entries that it is not yet known to have.
	Collector string
	Unsent    uint64
	// Outage says why the collector cannot be reached, if it cannot, and since when.
	Outage      string
	OutageSince time.Time
}

// State reads the same on every node.
func (l *Log) State(by actor.Actor) (state State, err error) {
	if err := by.RequireAny(); err != nil {
		return State{}, err
	}
	err = l.DB.View(func(tx *store.Tx) error {
		h := l.head(tx)
		state = State{Kept: h.kept(), Loss: h.Loss}
		if l.Collector != nil {
			c := cursorOf(tx, h)
			state.Collector = l.Collector.String()
			state.Unsent = h.Last - max(c.Sent, h.Pruned)
			state.Outage = c.Outage
			state.OutageSince = c.OutageSince
		}
		return nil
	})
	return state, err
}

// Examine is a doctor.Examination.
func (l *Log) Examine(ctx context.Context) (found []doctor.Finding, err error) {
	state, err := l.State(actor.Local())
	if err != nil {
		return nil, err
	}
	warn := func(check, detail, advice string) {
		found = append(found, doctor.Finding{Check: check, Severity: doctor.Warning, Detail: detail, Advice: advice})
	}
	damage, err := l.knownDamage(ctx)
	if err != nil {
		return nil, err
	}
	if damage != "" {
		found = append(found, doctor.Finding{
			Check:    "audit.damaged",
			Severity: doctor.Failure,
			Detail:   "the audit log has been tampered with: " + damage,
			Advice:   "find out who can write to the store, and compare the log with the collector's copy or a backup's",
		})
	}
	// A low limit has a finding of its own, which advises the default. This must not advise less.
	enough := max(2*state.Kept, 2*l.maxEntries(), policy.DefaultAuditEntries)
	raise := fmt.Sprintf("signhub policy set audit.max_entries=%d", min(enough, 1_000_000_000))
	// A loss matters until the entries would have gone anyway.
	if l.Now().Sub(state.Loss.Newest) < l.Policy.Current().Audit.Retention {
		warn("audit.pruned_early", "in the audit log, "+state.Loss.String(), raise)
	}
	if state.Kept > l.maxEntries() {
		warn("audit.full", describeExcess(state.Kept), "look for a flood with `signhub audit search`, or run: "+raise)
	}
	const useTLS = `set syslog_url = "tls://HOST:6514" under [audit] in the configuration file`
	switch {
	case l.Collector == nil:
		warn("audit.no_syslog", "the audit log is kept only in the hub's store, where a restore can roll it back", useTLS)
	case l.Collector.InTheClear():
		warn("audit.syslog_plain", "audit entries cross the network in the clear, to "+state.Collector, useTLS)
	}
	if state.Outage != "" {
		found = append(found, doctor.Finding{
			Check:    "audit.syslog_down",
			Severity: doctor.Failure,
			Detail: fmt.Sprintf("the syslog collector %s has been out of reach since %s, and %d entries wait: %s",
				state.Collector, state.OutageSince.Format(time.RFC3339), state.Unsent, state.Outage),
			Advice: "start the collector, or mend syslog_url under [audit]; the entries are then sent",
		})
	}
	return found, nil
}
