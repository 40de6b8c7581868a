package browser

import (
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/returnurl"
)

// A pass tells another door that a browser has just shown its device key to the portal. It works
// once, so the cookie of a key-bound session is never enough to enter an application.
const (
	passParameter = "pass"
	passPurpose   = "pass"
	passLife      = time.Minute
)

// WithPass adds a pass to the Address of an AuthnRequest, if the visitor's session is bound to a key.
// The caller must have checked a proof of that key in this request.
func (s Site) WithPass(address string, visitor *Visitor) string {
	if !visitor.Session.KeyBound() {
		return address
	}
	pass := s.cfg.Tokens.Seal(visitor.Session.ID, passPurpose, passLife)
	return returnurl.With(address, passParameter, pass)
}

// spendPass reports whether the request has an unused pass for the visitor's session.
func (s Site) spendPass(r *http.Request, visitor *Visitor) bool {
	pass := r.URL.Query().Get(passParameter)
	var sessionID uuid.UUID
	if !s.cfg.Tokens.Open(pass, passPurpose, &sessionID) || sessionID != visitor.Session.ID {
		return false
	}
	return s.cfg.Replay.Spend(passPurpose, 2*passLife, []byte(pass)) == nil
}
