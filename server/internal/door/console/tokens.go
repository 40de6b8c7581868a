package console

import (
	"net/url"
	"strings"

	"github.com/signhub/signhub/generated/admin"
)

func adminTokens(p *page) {
	p.Title = "Admin tokens"
	p.Lead = "A script manages the hub with a token, and needs no password or code."
	p.action("revoke", func(id string) error {
		return errorOf(p.Admin.RevokeAdminToken(p.ctx, &admin.RevokeAdminTokenRequest{ID: id}))
	})
	p.form(p.tokenForm(), p.createToken)
	reply, err := p.Admin.ListAdminTokens(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("", "No admin tokens.", "Name", "Roles", "Maker", "Expires", "Last use", "From", "")
	for _, token := range reply.ListAdminTokensResult.Token {
		lastUse := text("never")
		if !token.LastUsedAt.IsZero() {
			lastUse = instant(token.LastUsedAt)
		}
		revoke := cell{Text: "Revoke", Action: "revoke", Arg: token.ID}
		t.row(text(token.Name), prose(strings.Join(token.Role, ", ")), text(token.Maker), instant(token.ExpiresAt),
			lastUse, text(token.LastUsedFrom), revoke)
	}
}

// tokenForm offers only the administrator's own roles.
func (p *page) tokenForm() form {
	f := form{
		ID:     "create",
		Title:  "Make a token",
		Text:   "It stops working when your credentials change. For a lasting one, use signhub admin-token with --data.",
		Button: "Make the token",
		Folded: true,
		Fields: []field{
			{Name: "name", Label: "What it is for", Required: true},
			{Name: "expires", Label: "Works for", Value: "90d", Required: true},
		},
	}
	for _, role := range p.by.Roles {
		f.Fields = append(f.Fields, field{Name: string(role), Label: string(role), Type: "checkbox"})
	}
	return f
}

func (p *page) createToken(v url.Values) error {
	request := &admin.CreateAdminTokenRequest{Name: v.Get("name"), Lifetime: v.Get("expires")}
	for _, role := range p.by.Roles {
		if v.Has(string(role)) {
			request.Role = append(request.Role, string(role))
		}
	}
	reply, err := p.Admin.CreateAdminToken(p.ctx, request)
	if err != nil {
		return err
	}
	p.showResult("The token, which is not shown again", reply.CreateAdminTokenResult.Secret)
	return nil
}
