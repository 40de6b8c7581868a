package soap

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/adapter/userfile"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/panics"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/server/internal/web"
)

const (
	// bulkTimeLimit replaces the server's usual time limits once the caller has been authenticated.
	bulkTimeLimit    = time.Hour
	progressInterval = 200 * time.Millisecond
)

// crossOrigin keeps another site's page from using the Basic credentials that a browser has remembered.
var crossOrigin http.CrossOriginProtection

// A transfer serves one bulk route for an authenticated caller.
type transfer func(w http.ResponseWriter, r *http.Request, by actor.Actor) error

// bulk serves a transfer that is too large for SOAP, to the callers of the Admin service. A refusal
// is a line of text that begins with its ErrorCode.
func (cfg AdminConfig) bulk(serve transfer) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		ctx, err := cfg.authenticateAdmin(&soap.Call{Request: r})
		if errors.Is(err, soap.ErrChallenge) || crossOrigin.Check(r) != nil {
			w.Header().Set("WWW-Authenticate", `Basic realm="`+adminRealm+`", charset="UTF-8"`)
			http.Error(w, "Unauthenticated: the caller's credentials are missing or wrong", http.StatusUnauthorized)
			return
		}
		if err != nil {
			cfg.refuseBulk(w, r, err)
			return
		}
		extendDeadlines(w)
		r = r.WithContext(ctx)
		if err := serve(w, r, caller(ctx)); err != nil {
			cfg.refuseBulk(w, r, err)
		}
	}
}

// extendDeadlines passes over a failure, after which the usual limits hold.
func extendDeadlines(w http.ResponseWriter) {
	controller := http.NewResponseController(w)
	deadline := time.Now().Add(bulkTimeLimit)
	_ = controller.SetReadDeadline(deadline)
	_ = controller.SetWriteDeadline(deadline)
}

func (cfg AdminConfig) refuseBulk(w http.ResponseWriter, r *http.Request, err error) {
	refusal := cfg.toFault(r.Context(), r.URL.Path, err)
	http.Error(w, refusal.Error(), httpStatus(fault.Code(refusal.Code)))
}

func httpStatus(code fault.Code) int {
	switch code {
	case fault.Unauthenticated:
		return http.StatusUnauthorized
	case fault.AccessDenied, fault.OneTimeCodeRequired, fault.StrongerAuthRequired:
		return http.StatusForbidden
	case fault.Unavailable:
		return http.StatusServiceUnavailable
	case fault.Internal:
		return http.StatusInternalServerError
	default:
		return http.StatusBadRequest
	}
}

func (cfg AdminConfig) exportAudit(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	parameters := r.URL.Query()
	query, err := audit.ParseQuery(parameters.Get)
	if err != nil {
		return err
	}
	format := parameters.Get("format")
	return web.Download(w, "audit."+format, func(out io.Writer) error {
		return cfg.Audit.Export(by, query, format, out)
	})
}

func (cfg AdminConfig) importUsers(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	// The role is asked for here so that a caller without it cannot have the hub read a large file.
	if err := by.Require(actor.UserAdmin); err != nil {
		return err
	}
	job := &userfile.Job{Encoding: r.URL.Query().Get("encoding")}
	err := readFlags(r, setting.Flag("dry_run", &job.DryRun), setting.Flag("initial", &job.Initial))
	if err != nil {
		return err
	}
	if err := job.Read(r.Body); err != nil {
		return err
	}
	return cfg.reportProgress(w, r, job.Percent, &job.Report, func() error {
		return job.Run(r.Context(), cfg.Identity, by)
	})
}

func (cfg AdminConfig) runSync(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	run := &provision.Run{}
	err := readFlags(r,
		setting.Flag("dry_run", &run.DryRun),
		setting.Flag("adopt", &run.Adopt),
		setting.Flag("force", &run.Force),
	)
	if err != nil {
		return err
	}
	return cfg.reportProgress(w, r, run.Percent, &run.Report, func() error {
		return cfg.Sync.RunNow(r.Context(), by, r.URL.Query().Get("name"), run)
	})
}

// readFlags sets each flag from the query parameter of its name.
func readFlags(r *http.Request, flags ...setting.Field) error {
	var values []setting.Value
	for _, flag := range flags {
		values = append(values, setting.Value{Name: flag.Name, Text: r.URL.Query().Get(flag.Name)})
	}
	return setting.Apply(flags, values)
}

// reportProgress runs a job. It answers with a line of JSON for each step of the job's progress, and then
// one with the outcome. The result must point to what the job fills in.
func (cfg AdminConfig) reportProgress(
	w http.ResponseWriter, r *http.Request, percent func() int, result any, job func() error,
) error {
	finished := make(chan error, 1)
	go func() { finished <- panics.Catch(cfg.Logger, job) }()

	w.Header().Set("Content-Type", "application/jsonl")
	lines := json.NewEncoder(w)
	tick := time.Tick(progressInterval)
	for {
		select {
		case <-tick:
			// A write fails if the caller has gone, and then the request's context ends the job.
			_ = lines.Encode(map[string]int{"percent": percent()})
			_ = http.NewResponseController(w).Flush()
		case err := <-finished:
			if err != nil {
				refusal := cfg.toFault(r.Context(), r.URL.Path, err)
				return lines.Encode(map[string]string{"error_code": refusal.Code, "error_text": refusal.Text})
			}
			return lines.Encode(map[string]any{"result": result})
		}
	}
}
