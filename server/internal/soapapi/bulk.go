package soapapi

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/actor"
	"github.com/signhub/signhub/internal/soap"
)

var crossOrigin http.CrossOriginProtection

// bulk serves a transfer that is too large for SOAP, to the callers of the Admin service. A refusal
// is a line of text that begins with its ErrorCode.
func (cfg Config) bulk(transfer func(http.ResponseWriter, *http.Request, actor.Actor) error) http.Handler {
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

// sendBackup needs both duties: the file holds the master key, with which either could be had.
func (cfg Config) sendBackup(w http.ResponseWriter, _ *http.Request, by actor.Actor) error {
	if err := by.Require(actor.UserAdmin, actor.SecurityAdmin); err != nil {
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
