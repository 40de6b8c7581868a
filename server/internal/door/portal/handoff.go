package portal

import (
	"cmp"
	"net/http"

	"github.com/signhub/signhub/internal/domain/fault"
)

// enter is where CreateTicket's URL leads. A program opens that, so a link on a site is somebody's
// attempt to sign this person in as themselves.
func (p portal) enter(w http.ResponseWriter, r *http.Request) {
	way, err := p.Sessions.RedeemHandOff(r.URL.Query().Get("ticket"))
	switch visitor := p.Visitor(r); {
	case err != nil && fault.From(err).Ours():
		p.Fail(w, r, err)
	case err != nil || cmp.Or(r.Header.Get("Sec-Fetch-Site"), "none") != "none" || r.Referer() != "":
		p.ShowMessage(w, r, http.StatusBadRequest, visitor, "bad_hand_over")
	case visitor != nil && visitor.UserID != way.UserID:
		p.ShowMessage(w, r, http.StatusConflict, visitor, "other_user", visitor.Name)
	default:
		p.SetHandOffCookie(w, r, way)
		p.Redirect(w, r, way.ReturnURL)
	}
}

// passGuest reports whether it has sent a guest on to their application.
func (p portal) passGuest(w http.ResponseWriter, r *http.Request, d destination) bool {
	if d.returnURL == "" || d.again || d.level > 0 {
		return false
	}
	guest := p.HandOffVisitor(r, d.app.ID)
	if guest == nil || p.Visitor(r) != nil {
		return false
	}
	address, err := p.wayOn(guest, d)
	if err == nil {
		p.Redirect(w, r, address)
	}
	return err == nil
}
