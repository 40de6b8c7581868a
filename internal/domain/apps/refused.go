package apps

import (
	"net/netip"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
)

// ErrWrongSecret is the cause to give RefusedCaller when Authenticate has returned nil.
var ErrWrongSecret = fault.New(fault.Unauthenticated,
	"the application's secret is wrong, or the application is unknown, disabled or closed to this door")

// RefusedCaller audits a caller who failed to authenticate as an application. The address pays for
// the entry, since anybody can claim an ID. An ID that is not registered is left out, as it may be a secret.
func (r *Registry) RefusedCaller(claimedID string, from netip.Addr, where string, cause error) {
	entry := audit.Entry{IP: from}
	if r.Live(claimedID) != nil {
		entry.App = claimedID
	}
	r.cfg.Audit.Refused(entry, where, cause)
}

// Refused audits the refusal of something that an authenticated application has asked for.
func (r *Registry) Refused(app *App, where string, cause error) {
	r.cfg.Audit.Refused(audit.Entry{App: app.ID, Relay: app.ID}, where, cause)
}
