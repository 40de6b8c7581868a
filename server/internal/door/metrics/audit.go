package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/signhub/signhub/internal/domain/actor"
)

func (c collector) collectAudit(out chan<- prometheus.Metric) {
	state, err := c.Audit.State(actor.Local())
	if err != nil {
		return // A failing store shows in signhub_ready.
	}
	out <- gauge("audit_entries", "Audit entries that are kept.", float64(state.Kept), nil)
	const help = "Audit entries that were pruned before audit.retention had passed."
	pruned := prometheus.NewDesc("signhub_audit_pruned_early_total", help, nil, nil)
	out <- prometheus.MustNewConstMetric(pruned, prometheus.CounterValue, float64(state.Loss.Count))
	if state.Collector == "" {
		return
	}
	out <- gauge("audit_syslog_up", "Whether the syslog collector can be reached.", oneIf(state.Outage == ""), nil)
	out <- gauge("audit_syslog_backlog", "Audit entries that syslog is not yet known to have.", float64(state.Unsent), nil)
}
