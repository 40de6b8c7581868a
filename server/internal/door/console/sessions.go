package console

import (
	"net/url"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

var endAllSessionsForm = form{
	ID:     "end-all",
	Title:  "End every session",
	Text:   "Everyone, you too, is signed out of every application, and must sign in again.",
	Button: "End every session",
	Folded: true,
	Danger: true,
	Fields: []field{confirmation},
}

func sessions(p *page) {
	p.Title = "Sessions"
	p.search(field{Name: "login", Label: "Login name"})
	p.sessionTable(p.query("login"))
	if p.can(actor.SecurityAdmin) {
		p.form(endAllSessionsForm, func(url.Values) error { return errorOf(p.Admin.EndAllSessions(p.ctx, nil)) })
	}
}

func (p *page) sessionTable(login string) {
	p.action("end", func(id string) error {
		return errorOf(p.Admin.EndSessions(p.ctx, &admin.EndSessionsRequest{ID: id}))
	})
	reply, err := p.Admin.ListSessions(p.ctx, &admin.ListSessionsRequest{
		Login: login,
		After: p.query("after"),
		Limit: pageSize,
	})
	if p.failed(err) {
		return
	}
	t := p.table("Live sessions", "None.", "User", "Began", "Last seen", "From", "By", "Applications", "")
	for _, s := range reply.ListSessionsResult.Session {
		end := cell{}
		if p.canChange() {
			end = cell{Text: "End", Action: "end", Arg: s.ID}
		}
		t.row(userCell(s.Login), instant(s.StartedAt), instant(s.LastSeenAt),
			text(s.IP), text(s.AuthMethod), text(s.App...), end)
	}
	t.Next = p.with("after", reply.ListSessionsResult.Next)
}
