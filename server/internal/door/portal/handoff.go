package portal

import (
	"net/http"

	"github.com/signhub/signhub/internal/domain/fault"
)

// enter is where CreateTicket's URL leads. A program opens that, so a link on a site is somebody's
// attempt to sign this person in as themselves.
func (p portal) enter(w http.ResponseWriter, r *http.Request) {
	// The ticket is spent first, so that one which has been seen on a site is of no more use.
	handOff, err := p.Sessions.RedeemHandOff(r.URL.Query().Get("ticket"))
	visitor := p.Visitor(r)
	switch {
	case err != nil && fault.From(err).Ours():
		p.Fail(w, r, err)
	case err != nil || linkedFromSite(r):
		p.ShowMessage(w, r, http.StatusBadRequest, visitor, "bad_hand_off")
	case visitor != nil && visitor.UserID != handOff.UserID:
		p.ShowMessage(w, r, http.StatusConflict, visitor, "other_user", visitor.Name)
	default:
		p.SetHandOffCookie(w, r, handOff)
		p.Redirect(w, r, handOff.ReturnURL)
	}
}

func linkedFromSite(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return r.Referer() != "" || (site != "" && site != "none")
}

// followHandOff sends a browser that has a hand-off cookie, and no session of its own, on to its
// application. It reports whether it has answered the request.
func (p portal) followHandOff(w http.ResponseWriter, r *http.Request, d destination) bool {
	if d.returnURL == "" || d.again || d.level > 0 {
		return false
	}
	visitor := p.HandOffVisitor(r, d.app.ID)
	if visitor == nil || p.Visitor(r) != nil {
		return false
	}
	address, err := p.entryAddress(visitor, d)
	if err != nil {
		return false
	}
	p.Redirect(w, r, address)
	return true
}
