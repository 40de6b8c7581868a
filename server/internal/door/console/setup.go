package console

import (
	"net/http"
	"net/url"

	"github.com/signhub/signhub/internal/domain/fault"
)

const maxSetupBytes = 64 << 10

// setUp is the page of the one-time link. It needs no other guard than that link's token.
func (c console) setUp(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxSetupBytes)
	p := &page{console: c, w: w, r: r, Title: "Set up Signhub"}
	p.setupForm()
	p.finish()
}

func (p *page) setupForm() {
	token := p.query("token")
	if err := p.Identity.CheckSetupToken(token); p.failed(err) {
		if fault.Is(err, fault.NotFound) {
			p.Refused(p.r, nil, "", fault.New(fault.InvalidTicket, "the setup token is wrong, used or late"))
		}
		p.Lead = "On the hub's machine, `signhub user recover LOGIN` makes an administrator at any time."
		return
	}
	f := form{
		ID:     "setup",
		Title:  "The first administrator",
		Text:   "This account gets every duty. You can share them out later.",
		Button: "Create and go to sign-in",
		Fields: []field{
			loginField,
			nameField,
			{Name: "password", Label: "Password", Type: "password", Required: true},
			{Name: "again", Label: "Password again", Type: "password", Required: true},
		},
	}
	p.form(f, func(v url.Values) error {
		if v.Get("password") != v.Get("again") {
			return fault.New(fault.InvalidRequest, "the two passwords differ")
		}
		p.next = "/login?next=/console"
		from := p.Proxies.Origin(p.r).IP
		return p.Identity.SetUp(p.r.Context(), token, v.Get("login"), v.Get("name"), v.Get("password"), from)
	})
}
