package client

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/heartbeat"
)

const (
	maxHeartbeatBytes = 16 << 10

	// heartbeatScript posts to the route beside its own URL, so it is the same under every base path.
	heartbeatScript = heartbeat.Script +
		"signhubHeartbeat({ url: new URL('heartbeat', document.currentScript.src).href });\n"
)

var heartbeatETag = fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(heartbeatScript)))

func serveHeartbeatScript(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", heartbeatETag)
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(heartbeatScript))
}

func (a *agent) heartbeat(w http.ResponseWriter, r *http.Request) {
	held, ok := a.cookies.session(r)
	if !ok {
		a.endHeartbeat(w, r)
		return
	}
	idle, err := strconv.ParseUint(heartbeatField(w, r, "idle"), 10, 31)
	if err != nil {
		http.Error(w, "expected a form of up to 16 KiB, with idle as a whole number of seconds", http.StatusBadRequest)
		return
	}
	seen := visit{active: time.Now().Add(-time.Duration(idle) * time.Second), heartbeat: true}
	if held.proof != nil {
		seen.proved = a.prove(w, r, &held)
	}
	user, err := a.user(r, seen)
	if hasEnded(err) {
		a.endHeartbeat(w, r)
		return
	}
	if err != nil {
		a.unavailable(w)
		return
	}
	reply := map[string]any{"poll": int(user.PollInterval / time.Second)}
	if held.proof != nil {
		reply["challenge"] = held.challenge()
		reply["proved"] = seen.proved
	}
	text, _ := json.Marshal(reply) // it always marshals
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text)
}

// endHeartbeat says that there is no session. The script then reloads its page, unless that is public.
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
