package portal

import (
	"net/http"

	"github.com/signhub/signhub/server/internal/web/browser"
)

// askToSignOut changes nothing, since any site can link here.
func (p portal) askToSignOut(w http.ResponseWriter, r *http.Request) {
	visitor := p.Visitor(r)
	switch {
	case visitor != nil:
		p.ShowMessage(w, r, http.StatusOK, visitor, "sign_out", visitor.Login)
	case p.HoldsRefusedCookie(r):
		p.ShowMessage(w, r, http.StatusOK, nil, "not_signed_out")
	default:
		p.ShowMessage(w, r, http.StatusOK, nil, "signed_out")
	}
}

func (p portal) signOut(w http.ResponseWriter, r *http.Request) {
	visitor := p.Visitor(r)
	if visitor == nil {
		p.Redirect(w, r, "/logout")
		return
	}
	if !browser.Posted(w, r, visitor.Cookie, "logout") {
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
		return
	}
	if err := p.Sessions.EndOwn(visitor.UserID, visitor.Session.ID.String()); err != nil {
		p.Fail(w, r, err)
		return
	}
	p.ClearSessionCookie(w)
	p.Redirect(w, r, "/logout")
}
