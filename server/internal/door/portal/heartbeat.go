package portal

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/signhub/signhub/server/internal/web/browser"
)

// heartbeat keeps a session alive while one of the hub's own pages is open.
func (p portal) heartbeat(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if !p.renewSession(w, r) {
		http.Error(w, "signed out", http.StatusUnauthorized)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = fmt.Fprintf(w, `{"poll":%d}`, p.Policy.Current().Clocks.PollSeconds())
}

// renewSession reports whether the heartbeat is good and its session is live.
func (p portal) renewSession(w http.ResponseWriter, r *http.Request) bool {
	if !browser.Posted(w, r, p.SentSessionCookie(r), "heartbeat") {
		return false
	}
	seconds, err := strconv.ParseUint(r.PostForm.Get("idle"), 10, 31)
	if err != nil {
		return false
	}
	idle := time.Duration(seconds) * time.Second
	visitor := p.IdleVisitor(r, idle)
	if visitor == nil {
		return false
	}
	if !visitor.Session.KeyBound() {
		return true
	}
	// A key-bound session and its cookie are renewed only by a fresh proof of that session's own key.
	signedIn, err := p.Devices.Heartbeat(answerIn(r.PostForm))
	if err != nil || signedIn.Session.ID != visitor.Session.ID {
		return false
	}
	p.Sessions.VisitProved(signedIn.Session.ID, idle)
	p.SetSessionCookie(w, r, signedIn)
	return true
}
