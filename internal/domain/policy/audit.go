package policy

import (
	"errors"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
)

// DefaultAuditEntries is the default of audit.max_entries.
const DefaultAuditEntries = 2_000_000

// Audit says how much of the audit log is kept.
type Audit struct {
	Retention time.Duration
	// MinRetention is the least time in which the log can be filled to MaxEntries. Zero sets no limit.
	MinRetention                time.Duration
	MaxEntries, FailuresPerHour int
}

func (a *Audit) keys() []key {
	const day = 24 * time.Hour
	return []key{
		{
			Field:       setting.One("audit.retention", &a.Retention, parseRetention, setting.FormatDuration),
			defaultText: "365d",
			description: "How long audit entries are kept: a day or more.",
			weak:        a.Retention < 30*day,
			weakness:    "the audit log may have forgotten a break-in by the time that it is noticed",
		},
		{
			Field:       setting.Int("audit.max_entries", &a.MaxEntries, 10_000, 1_000_000_000),
			defaultText: strconv.Itoa(DefaultAuditEntries),
			description: "Past this many audit entries, the oldest are pruned early.",
			weak:        a.MaxEntries < 100_000,
			weakness:    "ordinary use soon pushes entries out of the audit log",
		},
		{
			Field:       setting.Limit("audit.min_retention", &a.MinRetention, "off"),
			defaultText: "30d",
			description: "A flood of audit entries takes at least this long to push an entry out, or off.",
			weak:        a.MinRetention < 7*day,
			weakness:    "one administrator or user can flush the audit log by flooding it",
		},
		{
			Field:       setting.Int("audit.failures_per_hour", &a.FailuresPerHour, 1, 1_000_000),
			defaultText: "1000",
			description: "Failed sign-ins and refusals of one caller in one hour that get an entry each. " +
				"The rest are counted.",
			weak:     a.FailuresPerHour < 100,
			weakness: "most of an attack's failures get no audit entry of their own",
		},
	}
}

// parseRetention refuses less than a day, so that a change of policy cannot erase the record of itself.
func parseRetention(text string) (time.Duration, error) {
	span, err := setting.ParseDuration(text)
	if err != nil {
		return 0, err
	}
	if span < 24*time.Hour {
		return 0, errors.New("it must be a day or more")
	}
	return span, nil
}

// loweredIn names a key that is lower in the later policy, or returns "".
func (a Audit) loweredIn(later Audit) string {
	switch {
	case later.Retention < a.Retention:
		return "audit.retention"
	case later.MaxEntries < a.MaxEntries:
		return "audit.max_entries"
	case later.MinRetention < a.MinRetention:
		return "audit.min_retention"
	case later.FailuresPerHour < a.FailuresPerHour:
		return "audit.failures_per_hour"
	}
	return ""
}

// guardAudit keeps any one role from making the audit log shorter. It compares values, so
// restoring a raised key to its default counts as lowering it.
func guardAudit(by actor.Actor, before, after *Policy) error {
	name := before.Audit.loweredIn(after.Audit)
	if name == "" {
		return nil
	}
	if by.Require(actor.SecurityAdmin, actor.Auditor) != nil {
		return fault.New(fault.AccessDenied, "lowering %s takes both the %s and the %s role, "+
			"or the command on the hub's own machine", name, actor.SecurityAdmin, actor.Auditor)
	}
	return by.RequireFresh("lowering " + name)
}
