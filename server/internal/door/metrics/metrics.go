// Package metrics is the door for Prometheus. No label holds a user's name or address.
package metrics

import (
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/session"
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
	Audit       *audit.Log
	Limits      *ratelimit.Limiter
	// Ready returns an error while the store cannot be used.
	Ready func() error
	// StoreFile is the path of the store, if it is a file.
	StoreFile string
}

// Metrics gathers the hub's figures.
type Metrics struct {
	handler http.Handler
	calls   *prometheus.HistogramVec
	// successes maps each operation to its prometheus.Observer, which spares a poll the hashing of labels.
	successes sync.Map
}

// New returns the metrics of a hub.
func New(cfg Config) *Metrics {
	calls := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "signhub_soap_call_seconds",
		Help:    "SOAP calls, by operation and by OK or the error code.",
		Buckets: []float64{.0001, .001, .005, .025, .1, .5, 2.5},
	}, []string{"operation", "outcome"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		calls,
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector{cfg},
	)
	return &Metrics{handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), calls: calls}
}

// Door serves the figures to anyone who can reach it, so it is for a listener of its own.
func (m *Metrics) Door() door.Door {
	return door.Door{
		Name:            "metrics",
		Zone:            door.Public,
		ServesWhenStale: true,
		OwnLimit:        []string{"GET /metrics"},
		Routes:          door.Routes{"GET /metrics": m.handler.ServeHTTP},
	}
}

// LocalDoor serves them only to the hub's own machine, so it can share the hub's address.
func (m *Metrics) LocalDoor() door.Door { return m.Door().Wrap(onlyLocal) }

// onlyLocal also refuses what an undeclared proxy on this machine passes on.
func onlyLocal(next http.Handler) http.Handler {
	const refusal = "Only the hub's own machine may read this. To read it from elsewhere, set listen under [metrics]."
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !proxy.Peer(r).IsLoopback() || !proxy.OnThisMachine(r) {
			http.Error(w, refusal, http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// ObserveSOAP records one call. The error code is "" for a success.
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
