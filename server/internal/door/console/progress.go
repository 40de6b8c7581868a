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
	_ = http.NewResponseController(p.w).SetWriteDeadline(time.Now().Add(time.Hour)) // without it, the usual limit holds
	p.jobs.Store(p.visitor.SID, job)
	return func() { p.jobs.CompareAndDelete(p.visitor.SID, job) }
}

func (c console) progress(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if visitor := c.Visitor(r); visitor != nil {
		if job, running := c.jobs.Load(visitor.SID); running {
			_, _ = io.WriteString(w, strconv.Itoa(job.(longJob).Percent()))
		}
	}
}
