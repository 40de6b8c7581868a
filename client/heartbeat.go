package client

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/wire/heartbeat"
)

const maxHeartbeatBytes = 16 << 10

func (a *agent) serveScript(w http.ResponseWriter, r *http.Request) {
	settings := map[string]string{"base": a.site.escapedPath, "user": ""}
	if held := a.cookies.session(r); held != nil {
		settings["user"] = held.Tag
	}
	text, _ := json.Marshal(settings) // it always marshals
	w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	_, _ = fmt.Fprintf(w, "%ssignhubHeartbeat(%s);\n", heartbeat.Script, text)
}

func (a *agent) heartbeat(w http.ResponseWriter, r *http.Request) {
	held := a.cookies.session(r)
	if held == nil || held.hasExpired() {
		a.notePublicPage(w, r)
		a.unauthorized(w)
		return
	}
	idle, err := strconv.ParseUint(heartbeatField(w, r, "idle"), 10, 31)
	if err != nil {
		http.Error(w, "expected a form of up to 16 KiB, with idle as a whole number of seconds", http.StatusBadRequest)
		return
	}
	seen := visit{active: time.Now().Add(-time.Duration(idle) * time.Second), heartbeat: true}
	owner := heartbeatField(w, r, "user")
	if owner != "" && owner != held.Tag {
		// What happens in one user's page must not keep another's session alive.
		seen = visit{}
	}
	if held.Proof != nil {
		seen.proved = a.prove(w, r, held)
	}
	user, err := a.judge(w, r, held, seen)
	switch {
	case hasEnded(err):
		a.notePublicPage(w, r)
		a.unauthorized(w)
	case err != nil:
		a.unavailable(w, false)
	case owner != "" && owner != held.Tag:
		a.notePublicPage(w, r)
		http.Error(w, "another user is signed in", http.StatusConflict)
	default:
		a.answerHeartbeat(w, held, user, seen)
	}
}

func (a *agent) answerHeartbeat(w http.ResponseWriter, held *sessionCookie, user User, seen visit) {
	reply := map[string]any{"poll": int(user.PollInterval / time.Second)}
	if idleAt := a.signs.idleAt(held.userKey); !idleAt.IsZero() {
		reply["idleIn"] = int(max(time.Until(idleAt), 0) / time.Second)
	}
	if held.Proof != nil {
		reply["device"] = true
		reply["challenge"] = held.challenge()
		reply["proved"] = seen.proved
	}
	text, _ := json.Marshal(reply) // it always marshals
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text)
}

// notePublicPage tells the script to leave a page alone that belongs to no user.
func (a *agent) notePublicPage(w http.ResponseWriter, r *http.Request) {
	if a.site.isPublic(heartbeatField(w, r, "page")) {
		w.Header().Set("Signhub-Page", "public")
	}
}

func heartbeatField(w http.ResponseWriter, r *http.Request, name string) string {
	r.Body = http.MaxBytesReader(w, r.Body, maxHeartbeatBytes)
	return r.PostFormValue(name)
}
