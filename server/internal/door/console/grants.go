package console

import (
	"net/url"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
)

func (p *page) grants(appID string) {
	p.action("revoke", func(subject string) error {
		return errorOf(p.Admin.RemoveGrant(p.ctx, &admin.RemoveGrantRequest{App: appID, Subject: subject}))
	})
	request := &admin.ListGrantsRequest{App: appID, After: p.query("after"), Limit: pageSize}
	reply, err := p.Admin.ListGrants(p.ctx, request)
	if p.failed(err) {
		return
	}
	t := p.table("Who may enter", "Nobody yet.", "Subject", "Account", "Roles", "")
	for _, g := range reply.ListGrantsResult.Grant {
		subject := text(g.Subject)
		if identity.NamesUser(g.Subject) {
			subject = userCell(g.Subject)
		}
		t.row(subject, text(g.Account), text(g.Role...), p.button(actor.SecurityAdmin, "Remove", "revoke", g.Subject))
	}
	t.Next = p.with("after", reply.ListGrantsResult.Next)
	if !p.can(actor.SecurityAdmin) {
		return
	}
	f := form{
		ID:     "grant",
		Title:  "Add or change a grant",
		Button: "Grant",
		Folded: len(t.Rows) > 0,
		Fields: []field{
			{Name: "subject", Label: "Subject", Required: true, Hint: "A login name, group:NAME, or everyone."},
			{Name: "account", Label: "Account", Hint: "One user's own name in this application."},
			{Name: "roles", Label: "Roles", Hint: "With commas between."},
		},
	}
	p.form(f, func(v url.Values) error {
		return errorOf(p.Admin.AddGrant(p.ctx, &admin.AddGrantRequest{
			App:     appID,
			Subject: v.Get("subject"),
			Account: strings.TrimSpace(v.Get("account")),
			Role:    lines(strings.ReplaceAll(v.Get("roles"), ",", "\n")),
		}))
	})
}
