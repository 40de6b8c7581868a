package console

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"github.com/signhub/signhub/internal/domain/authn"
)

// askForMore sends an administrator whose sign-in is too weak for the console to the page that mends that.
func (c console) askForMore(w http.ResponseWriter, r *http.Request, weakness error) {
	if errors.Is(weakness, authn.ErrMustEnrol) {
		c.Redirect(w, r, "/account/credentials")
		return
	}
	least := strconv.Itoa(c.Policy.Current().Levels.Console)
	c.Redirect(w, r, "/verify?"+url.Values{"next": {r.URL.RequestURI()}, "level": {least}}.Encode())
}

// signInAgain returns the address at which the administrator becomes fresh, and comes back to this page.
func (p *page) signInAgain() string {
	// If the store fails here, the link asks for less than is needed, and the deed is refused again.
	level, _ := p.SignIn.HighestLevel(p.user)
	query := url.Values{"next": {p.r.URL.RequestURI()}, "level": {strconv.Itoa(level)}, "again": {"1"}}
	return "/login?" + query.Encode()
}
