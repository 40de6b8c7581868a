package soap

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/adapter/userfile"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/server/internal/web"
)

var crossOrigin http.CrossOriginProtection

// bulk serves a transfer that is too large for SOAP, to the callers of the Admin service. A refusal
// is a line of text that begins with its ErrorCode.
func (cfg AdminConfig) bulk(transfer func(http.ResponseWriter, *http.Request, actor.Actor) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		ctx, err := cfg.authenticateAdmin(&soap.Call{Request: r})
		if errors.Is(err, soap.ErrChallenge) || crossOrigin.Check(r) != nil {
			w.Header().Set("WWW-Authenticate", `Basic realm="`+adminRealm+`", charset="UTF-8"`)
			http.Error(w, "Unauthenticated: the caller's credentials are missing or wrong", http.StatusUnauthorized)
			return
		}
		if err == nil {
			patience := http.NewResponseController(w)
			_ = patience.SetReadDeadline(time.Now().Add(time.Hour)) // without it, the usual limits hold
			_ = patience.SetWriteDeadline(time.Now().Add(time.Hour))
			err = transfer(w, r, by(ctx))
		}
		if err != nil {
			f := cfg.toFault(r.Context(), r.URL.Path, err)
			status := cmp.Or(map[string]int{"AccessDenied": http.StatusForbidden, "Unavailable": http.StatusServiceUnavailable, "Internal": http.StatusInternalServerError}[f.Code], http.StatusBadRequest)
			http.Error(w, f.Error(), status)
		}
	})
}

func (cfg AdminConfig) sendBackup(w http.ResponseWriter, _ *http.Request, by actor.Actor) error {
	if err := cfg.KeyAdmin.AllowBackup(by); err != nil {
		return err
	}
	// Memory takes it at once, so that a slow reader does not hold the store's snapshot open.
	var file bytes.Buffer
	if err := cfg.Backup(&file); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/gzip")
	w.Header().Set("Content-Length", strconv.Itoa(file.Len()))
	_, _ = file.WriteTo(w) // the reader checks that it is whole
	return nil
}

func (cfg AdminConfig) exportAudit(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	query, err := audit.ParseQuery(r.URL.Query().Get)
	if err != nil {
		return err
	}
	return web.Download(w, "audit."+r.URL.Query().Get("format"), func(out io.Writer) error { return cfg.Audit.Export(by, query, r.URL.Query().Get("format"), out) })
}

func readFlags(r *http.Request, flags map[string]*bool) error {
	for name, at := range flags {
		if err := setting.Apply([]setting.Field{setting.Flag(name, at)}, []setting.Value{{Name: name, Text: r.URL.Query().Get(name)}}); err != nil {
			return err
		}
	}
	return nil
}

func (cfg AdminConfig) importUsers(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	job := &userfile.Job{Encoding: r.URL.Query().Get("encoding")}
	if err := cmp.Or(by.Require(actor.UserAdmin), readFlags(r, map[string]*bool{"dry_run": &job.DryRun, "initial": &job.Initial})); err != nil {
		return err
	}
	if err := job.Read(r.Body); err != nil {
		return err
	}
	return cfg.follow(w, r, job.Percent, &job.Report, func() error { return job.Run(r.Context(), cfg.Identity, by) })
}

func (cfg AdminConfig) runSync(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	run := &provision.Run{}
	if err := readFlags(r, map[string]*bool{"dry_run": &run.DryRun, "adopt": &run.Adopt, "force": &run.Force}); err != nil {
		return err
	}
	return cfg.follow(w, r, run.Percent, &run.Report, func() error { return cfg.Sync.RunNow(r.Context(), by, r.URL.Query().Get("name"), run) })
}

// follow answers with a line of JSON for each step of a job's progress, and then one with the outcome.
func (cfg AdminConfig) follow(w http.ResponseWriter, r *http.Request, percent func() int, result any, job func() error) error {
	finished := make(chan error, 1)
	go func() { finished <- job() }()
	w.Header().Set("Content-Type", "application/jsonl")
	for lines, tick := json.NewEncoder(w), time.Tick(200*time.Millisecond); ; {
		select {
		case <-tick:
			_ = lines.Encode(map[string]int{"percent": percent()}) // a caller who has gone cancels the job
			_ = http.NewResponseController(w).Flush()
		case err := <-finished:
			if err != nil {
				f := cfg.toFault(r.Context(), r.URL.Path, err)
				return lines.Encode(map[string]string{"error_code": f.Code, "error_text": f.Text})
			}
			return lines.Encode(map[string]any{"result": result})
		}
	}
}
