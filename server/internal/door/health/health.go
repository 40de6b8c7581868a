// Package health is the door for load balancers and orchestrators.
package health

import (
	"io"
	"net/http"

	"github.com/signhub/signhub/server/internal/door"
)

// New returns the door. The ready function returns an error while the store cannot be used.
func New(ready func() error) door.Door {
	return door.Door{
		Name:            "health",
		Zone:            door.Public,
		ServesWhenStale: true,
		OwnLimit:        []string{"GET /healthz", "GET /readyz"},
		Routes: door.Routes{
			"GET /healthz": reportAlive,
			"GET /readyz":  func(w http.ResponseWriter, _ *http.Request) { reportReadiness(w, ready()) },
		},
	}
}

func reportAlive(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") }

// reportReadiness keeps the problem to itself, because anyone may ask.
func reportReadiness(w http.ResponseWriter, problem error) {
	w.Header().Set("Cache-Control", "no-store")
	if problem != nil {
		http.Error(w, "the store is unavailable", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ready\n")
}
