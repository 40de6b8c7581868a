package client

import (
	"bytes"
	"crypto/sha256"
	_ "embed" // for the script
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

const maxHeartbeatBytes = 16 << 10

var (
	//go:embed heartbeat.js
	heartbeatScript []byte
	heartbeatETag   = fmt.Sprintf(`"%x"`, sha256.Sum256(heartbeatScript))
)

func serveHeartbeatScript(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", heartbeatETag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(heartbeatScript))
}

func (a *agent) heartbeat(w http.ResponseWriter, r *http.Request) {
	held, ok := a.cookies.pass(r)
	if !ok {
		a.endHeartbeat(w, r)
		return
	}
	idle, err := strconv.ParseUint(heartbeatField(w, r, "idle"), 10, 31)
	if err != nil {
		http.Error(w, "expected a form of up to 16 KiB, with idle as a whole number of seconds", http.StatusBadRequest)
		return
	}
	proved := held.proof != nil && a.prove(w, r, &held)
	switch user, err := a.user(r, visit{active: time.Now().Add(-time.Duration(idle) * time.Second), heartbeat: true, proved: proved}); {
	case err == nil:
		w.Header().Set("Content-Type", "application/json")
		reply := map[string]any{"poll": int(user.PollInterval / time.Second)}
		if held.proof != nil {
			reply["challenge"], reply["proved"] = held.challenge(), proved
		}
		text, _ := json.Marshal(reply) // it always marshals
		_, _ = w.Write(text)
	case hasEnded(err):
		a.endHeartbeat(w, r)
	default:
		a.unavailable(w)
	}
}

// endHeartbeat tells the script to leave a public page alone.
func (a *agent) endHeartbeat(w http.ResponseWriter, r *http.Request) {
	if a.site.isPublic(heartbeatField(w, r, "page")) {
		w.Header().Set("Signhub-Page", "public")
	}
	a.unauthorized(w)
}

func heartbeatField(w http.ResponseWriter, r *http.Request, name string) string {
	r.Body = http.MaxBytesReader(w, r.Body, maxHeartbeatBytes)
	return r.PostFormValue(name)
}
