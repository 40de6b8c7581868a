package browser

import (
	"fmt"
	"net/http"
	"net/netip"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
)

// Refused audits a refusal that is answered in some other way than by ShowMessage. The visitor may be nil.
func (s Site) Refused(r *http.Request, visitor *Visitor, appID string, cause error) {
	s.cfg.Audit.Refused(s.refusalEntry(r, visitor, appID), r.URL.Path, cause)
}

// auditRefusedCookie names no user, since nothing in a cookie that does not open can be believed.
func (s Site) auditRefusedCookie(r *http.Request) {
	if s.HoldsRefusedCookie(r) {
		s.Refused(r, nil, "", fault.New(fault.InvalidCredentials,
			"the session cookie is from another network or browser, or is altered, or its key was dropped"))
	}
}

// auditMessage is called for every message page, so that no page can turn a browser away without an entry.
func (s Site) auditMessage(r *http.Request, status int, visitor *Visitor, key string, args []any) {
	if status < http.StatusBadRequest || status >= http.StatusInternalServerError {
		return
	}
	// A rate limit has an entry of its own, at its start.
	if status == http.StatusTooManyRequests {
		return
	}
	query := r.URL.Query()
	appID := query.Get("system")
	if appID == "" {
		appID = query.Get("client_id")
	}
	if key == "denied" {
		s.Refused(r, visitor, appID, fault.New(fault.AccessDenied, "the user may not enter %s", fmt.Sprint(args...)))
		return
	}
	entry := s.refusalEntry(r, visitor, appID)
	entry.Event = audit.RefusedRequest
	entry.Detail = fmt.Sprintf("%.100s: %s", r.URL.Path, key)
	if len(args) > 0 {
		entry.Detail += fmt.Sprintf(" (%.300s)", fmt.Sprint(args...))
	}
	s.cfg.Audit.Report(entry)
}

func (s Site) refusalEntry(r *http.Request, visitor *Visitor, appID string) audit.Entry {
	entry := audit.Entry{App: fmt.Sprintf("%.80s", appID), IP: s.Proxies.Origin(r).IP}
	if visitor == nil {
		return entry
	}
	entry.Actor = visitor.Login
	entry.ActorID = visitor.UserID
	entry.Subject = visitor.Login
	entry.UserID = visitor.UserID
	// The hub keeps no address of someone who signed in with a device key.
	if live := visitor.Session; live != nil && live.Constraints != nil && live.Constraints.Anonymous {
		entry.IP = netip.Addr{}
	}
	return entry
}
