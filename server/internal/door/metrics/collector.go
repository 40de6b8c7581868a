package metrics

import (
	"os"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/certfile"
)

// fingerprintDigits is enough of a fingerprint to tell a hub's certificates apart.
const fingerprintDigits = 16

// A collector reads the rules at each scrape.
type collector struct{ Config }

// Describe sends nothing, because the set of metrics depends on what the hub has at the time of the scrape.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	c.collectStore(out)
	c.collectSessions(out)
	c.collectRateLimits(out)
	c.collectCertificates(out)
	c.collectTextMessages(out)
	c.collectSyncJobs(out)
	c.collectDirectories(out)
	c.collectAudit(out)
}

func (c collector) collectStore(out chan<- prometheus.Metric) {
	out <- gauge("ready", "Whether the store can be used.", oneIf(c.Ready() == nil), nil)
	if file, err := os.Stat(c.StoreFile); err == nil {
		out <- gauge("store_bytes", "The size of the store's file.", float64(file.Size()), nil)
	}
}

func (c collector) collectSessions(out chan<- prometheus.Metric) {
	sessions, signs := c.Sessions.Count()
	out <- gauge("sessions", "Live sessions.", float64(sessions), nil)
	out <- gauge("signs", "Live Signs.", float64(signs), nil)
	for outcome, count := range c.SignIn.Outcomes {
		out <- counter("sign_ins_total", "Sign-ins at every door, by OK or the error code.", float64(count), outcome)
	}
}

func (c collector) collectRateLimits(out chan<- prometheus.Metric) {
	const help = "Requests that a rate limit has refused, by its key in the policy."
	for key, count := range c.Limits.Refusals {
		description := prometheus.NewDesc("signhub_rate_limited_total", help, nil, prometheus.Labels{"limit": key})
		out <- prometheus.MustNewConstMetric(description, prometheus.CounterValue, float64(count))
	}
}

func (c collector) collectCertificates(out chan<- prometheus.Metric) {
	certificates, _ := c.KeyAdmin.Certificates(actor.Local()) // That actor is never refused.
	for _, certificate := range certificates {
		// A certificate with no remedy is meant to run out, so its expiry needs no alert.
		if certificate.Remedy == "" {
			continue
		}
		labels := prometheus.Labels{
			"use":         certificate.Use,
			"fingerprint": certfile.Fingerprint(certificate.Certificate)[:fingerprintDigits],
		}
		expiry := float64(certificate.NotAfter.Unix())
		out <- gauge("certificate_expiry_timestamp_seconds", "When a certificate in use runs out.", expiry, labels)
	}
}

func (c collector) collectTextMessages(out chan<- prometheus.Metric) {
	if !c.OTP.CanText() {
		return
	}
	const help = "Text messages that the gateway took or failed, and that a limit withheld."
	gateway := c.OTP.Health()
	out <- counter("text_messages_total", help, float64(gateway.Sent), "sent")
	out <- counter("text_messages_total", help, float64(gateway.Failed), "failed")
	out <- counter("text_messages_total", help, float64(gateway.Withheld), "withheld")
}

func (c collector) collectSyncJobs(out chan<- prometheus.Metric) {
	jobs, _ := c.Sync.States(actor.Local()) // A failing store shows in signhub_ready.
	for _, job := range jobs {
		labels := prometheus.Labels{"job_name": job.Name}
		lastRun := float64(max(job.LastRun.Unix(), 0))
		conflicts := float64(job.ConflictCount)
		out <- gauge("sync_last_run_timestamp_seconds", "When a full run last ended well.", lastRun, labels)
		out <- gauge("sync_backlog", "Changes that wait to be pushed.", float64(job.Backlog), labels)
		out <- gauge("sync_conflicts", "Users that could not be brought into line.", conflicts, labels)
		out <- gauge("sync_failing", "Whether the latest run or change failed.", oneIf(job.Problem != ""), labels)
	}
}

func (c collector) collectDirectories(out chan<- prometheus.Metric) {
	directories, _ := c.Directories.Health(actor.Local()) // That actor is never refused.
	for _, health := range directories {
		labels := prometheus.Labels{"directory": health.Name}
		up := oneIf(health.Problem == "")
		out <- gauge("directory_up", "Whether the latest call to a directory worked.", up, labels)
	}
}

func gauge(name, help string, value float64, labels prometheus.Labels) prometheus.Metric {
	description := prometheus.NewDesc("signhub_"+name, help, nil, labels)
	return prometheus.MustNewConstMetric(description, prometheus.GaugeValue, value)
}

func counter(name, help string, value float64, outcome string) prometheus.Metric {
	description := prometheus.NewDesc("signhub_"+name, help, nil, prometheus.Labels{"outcome": outcome})
	return prometheus.MustNewConstMetric(description, prometheus.CounterValue, value)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
