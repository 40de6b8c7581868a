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
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

// Config is what the door needs.
type Config struct {
	Sessions    *session.Cache
	SignIn      *authn.Service
	OTP         *otp.Service
	Sync        *provision.Engine
	Directories *directory.Set
	KeyAdmin    *keyadmin.Service
	// Ready returns an error while the store cannot be used.
	Ready func() error
	// StoreFile is the path of the store, if it is a file.
	StoreFile string
}

// Metrics gathers the hub's figures.
type Metrics struct {
	handler   http.Handler
	calls     *prometheus.HistogramVec
	successes sync.Map // operation to prometheus.Observer, which spares each poll the hashing of labels
}

// New returns the metrics of a hub.
func New(cfg Config) *Metrics {
	m := &Metrics{calls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "signhub_soap_call_seconds", Help: "SOAP calls, by operation and by OK or the error code.",
		Buckets: []float64{.0001, .001, .005, .025, .1, .5, 2.5},
	}, []string{"operation", "outcome"})}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.calls, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), state{cfg})
	m.handler = promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return m
}

// Door serves the figures to anyone who can reach it, so it is for a listener of its own.
func (m *Metrics) Door() door.Door {
	return door.Door{
		Name:            "metrics",
		Zone:            door.Public,
		ServesWhenStale: true,
		Routes:          door.Routes{"GET /metrics": m.handler.ServeHTTP},
	}
}

// LocalDoor serves them only to the hub's own machine, so it can share the hub's address.
func (m *Metrics) LocalDoor() door.Door { return m.Door().Wrap(onlyLocal) }

// onlyLocal also refuses what an undeclared proxy on this machine passes on.
func onlyLocal(next http.Handler) http.Handler {
	const refusal = "Only the hub's own machine may read this. To read it from elsewhere, set listen under [metrics]."
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !proxy.Peer(r).IsLoopback() || r.Header.Get("X-Forwarded-For") != "" {
			http.Error(w, refusal, http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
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
type state struct{ Config }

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
	report("ready", "Whether the store can be used.", truth(s.Ready() == nil), nil)
	if file, err := os.Stat(s.StoreFile); err == nil {
		report("store_bytes", "The size of the store's file.", float64(file.Size()), nil)
	}
	for outcome, count := range s.SignIn.Outcomes {
		report("sign_ins_total", "Sign-ins at every door, by OK or the error code.", float64(count), prometheus.Labels{"outcome": outcome})
	}
	certificates, _ := s.KeyAdmin.Certificates(actor.Local()) // That actor is never refused.
	for _, c := range certificates {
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
