package console

import (
	"io"
	"net/http"
	"strconv"
	"time"
)

type longJob interface{ Percent() int }

// track lets the page ask how far a job has come, until the returned function is called.
func (p *page) track(job longJob) (ended func()) {
	// If the deadline cannot be moved, the usual one holds.
	_ = http.NewResponseController(p.w).SetWriteDeadline(time.Now().Add(time.Hour))
	p.jobs.Store(p.visitor.SID, job)
	return func() { p.jobs.CompareAndDelete(p.visitor.SID, job) }
}

// progress answers with the percentage of the visitor's own job, or with nothing.
func (c console) progress(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	visitor := c.Visitor(r)
	if visitor == nil {
		return
	}
	if job, running := c.jobs.Load(visitor.SID); running {
		_, _ = io.WriteString(w, strconv.Itoa(job.(longJob).Percent()))
	}
}
