package main

import (
	"strings"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type adminTokenCommands struct {
	Create adminTokenCreate `cmd:"" help:"Make a token for a script, and print it once."`
	List   adminTokenList   `cmd:"" help:"List the tokens, with the last use of each."`
	Revoke adminTokenRevoke `cmd:"" help:"Make a token stop working at once."`
}

type adminTokenView struct {
	ID           string    `json:"id"`
	Name         string    `json:"name"`
	Roles        []string  `json:"roles"`
	Maker        string    `json:"maker"`
	CreatedAt    time.Time `json:"created_at"`
	ExpiresAt    time.Time `json:"expires_at"`
	LastUsedAt   time.Time `json:"last_used_at,omitzero"`
	LastUsedFrom string    `json:"last_used_from,omitempty"`
	// Token is the secret, which only create has.
	Token string `json:"token,omitempty"`
}

func viewAdminToken(t admin.AdminToken) adminTokenView {
	return adminTokenView{
		ID:           t.ID,
		Name:         t.Name,
		Roles:        t.Role,
		Maker:        t.Maker,
		CreatedAt:    t.CreatedAt,
		ExpiresAt:    t.ExpiresAt,
		LastUsedAt:   t.LastUsedAt,
		LastUsedFrom: t.LastUsedFrom,
	}
}

func (adminTokenView) header() []string {
	return []string{"ID", "NAME", "ROLES", "MAKER", "EXPIRES", "LAST USE"}
}

func (v adminTokenView) row() []string {
	lastUse := "never"
	if !v.LastUsedAt.IsZero() {
		lastUse = showTime(v.LastUsedAt) + " " + v.LastUsedFrom
	}
	return []string{v.ID, v.Name, strings.Join(v.Roles, ", "), v.Maker, showTime(v.ExpiresAt), lastUse}
}

type adminTokenCreate struct {
	Name    string   `arg:"" help:"What the token is for, such as nightly-import."`
	Role    []string `required:"" help:"user-admin, security-admin or auditor. Repeat for more."`
	Expires string   `default:"90d" placeholder:"SPAN" help:"How long it works, such as 12h or 90d (the default)."`
}

func (c *adminTokenCreate) Run(in *invocation) error {
	request := &admin.CreateAdminTokenRequest{Name: c.Name, Role: c.Role, Lifetime: c.Expires}
	reply, err := call(in, (*admin.Client).CreateAdminToken, request)
	if err != nil {
		return err
	}
	view := viewAdminToken(reply.CreateAdminTokenResult.Token)
	view.Token = reply.CreateAdminTokenResult.Secret
	in.out.result(view)
	in.out.line("%s", view.Token)
	in.out.line("This is not shown again. A script gives it as %s, with --url. It works until %s, and its ID is %s.",
		tokenVariable, showTime(view.ExpiresAt), view.ID)
	return nil
}

type adminTokenList struct{}

func (*adminTokenList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListAdminTokens, &admin.ListAdminTokensRequest{})
	if err != nil {
		return err
	}
	var views []adminTokenView
	for _, t := range reply.ListAdminTokensResult.Token {
		views = append(views, viewAdminToken(t))
	}
	printViews(in.out, views, "No admin tokens.")
	return nil
}

type adminTokenRevoke struct {
	ID string `arg:"" help:"The token's ID or name."`
}

func (c *adminTokenRevoke) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).RevokeAdminToken, &admin.RevokeAdminTokenRequest{ID: c.ID}); err != nil {
		return err
	}
	in.out.result(map[string]any{"id": c.ID, "revoked": true})
	in.out.line("Revoked.")
	return nil
}
