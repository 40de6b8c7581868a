// Package metrics is the door for Prometheus. No label holds a user's name or address.
package metrics

import (
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
)

// Metrics serves the hub's figures.
type Metrics struct {
	http.Handler
	calls     *prometheus.HistogramVec
	successes sync.Map // operation to prometheus.Observer, which spares each poll the hashing of labels
}

// New returns the metrics of a hub whose store is the given file.
func New(hub *hub.Hub, storeFile string) *Metrics {
	m := &Metrics{calls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "signhub_soap_call_seconds", Help: "SOAP calls, by operation and by OK or the error code.",
		Buckets: []float64{.0001, .001, .005, .025, .1, .5, 2.5},
	}, []string{"operation", "outcome"})}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.calls, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), state{hub, storeFile})
	m.Handler = promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return m
}

// ObserveSOAP records one call.
func (m *Metrics) ObserveSOAP(operation, errorCode string, took time.Duration) {
	if errorCode != "" {
		m.calls.WithLabelValues(operation, errorCode).Observe(took.Seconds())
		return
	}
	observer, known := m.successes.Load(operation)
	if !known {
		observer = m.calls.WithLabelValues(operation, "OK")
		m.successes.Store(operation, observer)
	}
	observer.(prometheus.Observer).Observe(took.Seconds())
}

// state reads the rules at each scrape.
type state struct {
	*hub.Hub
	storeFile string
}

func (state) Describe(chan<- *prometheus.Desc) {}

func (s state) Collect(out chan<- prometheus.Metric) {
	report := func(name, help string, value float64, labels prometheus.Labels) {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(name, "_total") {
			kind = prometheus.CounterValue
		}
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("signhub_"+name, help, nil, labels), kind, value)
	}
	sessions, signs := s.Sessions.Count()
	report("sessions", "Live sessions.", float64(sessions), nil)
	report("signs", "Live Signs.", float64(signs), nil)
	report("ready", "Whether the store can be used.", truth(s.DB.Ready() == nil), nil)
	if file, err := os.Stat(s.storeFile); err == nil {
		report("store_bytes", "The size of the store's file.", float64(file.Size()), nil)
	}
	for outcome, count := range s.SignIn.Outcomes {
		report("sign_ins_total", "Sign-ins at every door, by OK or the error code.", float64(count), prometheus.Labels{"outcome": outcome})
	}
	for _, c := range s.Certificates() {
		if c.Remedy != "" {
			report("certificate_expiry_timestamp_seconds", "When a certificate in use runs out.", float64(c.NotAfter.Unix()),
				prometheus.Labels{"use": c.Use, "fingerprint": certfile.Fingerprint(c.Certificate)[:16]})
		}
	}
	if gateway := s.OTP.Health(); s.OTP.CanText() {
		for outcome, count := range map[string]int{"sent": gateway.Sent, "failed": gateway.Failed} {
			report("text_messages_total", "Text messages handed to the gateway.", float64(count), prometheus.Labels{"outcome": outcome})
		}
	}
	jobs, _ := s.Sync.States(actor.Local()) // signhub_ready tells of a failing store
	for _, j := range jobs {
		job := prometheus.Labels{"job_name": j.Name}
		report("sync_last_run_timestamp_seconds", "When a full run last ended well.", float64(max(j.LastRun.Unix(), 0)), job)
		report("sync_backlog", "Changes that wait to be pushed.", float64(j.Backlog), job)
		report("sync_conflicts", "Users that could not be brought into line.", float64(j.ConflictCount), job)
		report("sync_failing", "Whether the latest run or change failed.", truth(j.Problem != ""), job)
	}
	directories, _ := s.Directories.Health(actor.Local()) // that actor is never refused
	for _, d := range directories {
		report("directory_up", "Whether the latest call to a directory worked.", truth(d.Problem == ""), prometheus.Labels{"directory": d.Name})
	}
}

func truth(b bool) float64 { return map[bool]float64{true: 1}[b] }
