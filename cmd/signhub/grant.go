package main

import (
	"cmp"

	"github.com/signhub/signhub/generated/admin"
)

type grantCommands struct {
	Add    grantAdd    `cmd:"" help:"Let a user, a group or everyone into an application."`
	Remove grantRemove `cmd:"" help:"Take a grant away."`
	List   grantList   `cmd:"" help:"List the grants."`
}

type grantArguments struct {
	Subject string `arg:"" help:"A login name, group:NAME, or everyone."`
	App     string `arg:"" help:"The application's ID."`
}

type grantView struct {
	Subject string   `json:"subject"`
	App     string   `json:"app"`
	Account string   `json:"account"`
	Roles   []string `json:"roles"`
}

func newGrantView(grant admin.Grant) grantView {
	return grantView{Subject: grant.Subject, App: grant.App, Account: grant.Account, Roles: orEmpty(grant.Role)}
}

func (grantView) header() []string { return []string{"APP", "SUBJECT", "ACCOUNT", "ROLES"} }

func (v grantView) row() []string { return []string{v.App, v.Subject, v.Account, showList(v.Roles)} }

type grantAdd struct {
	grantArguments
	Account string   `placeholder:"NAME" help:"The user's name in that application, if it is not the login name."`
	Role    []string `placeholder:"ROLE" sep:"none" help:"${grant_role}"`
}

func (c *grantAdd) Run(in *invocation) error {
	request := &admin.AddGrantRequest{Subject: c.Subject, App: c.App, Account: c.Account, Role: c.Role}
	reply, err := call(in, (*admin.Client).AddGrant, request)
	if err != nil {
		return err
	}
	grant := reply.AddGrantResult
	var terms string
	if grant.Account != "" {
		terms += " as " + grant.Account
	}
	if len(grant.Role) > 0 {
		terms += " (roles: " + showList(grant.Role) + ")"
	}
	in.out.result(newGrantView(grant))
	in.out.line("Granted: %s may enter %s%s.", grant.Subject, grant.App, terms)
	in.out.line("The application can now call Login; %s/catalog shows how.", in.hub.baseURL)
	return nil
}

type grantRemove struct{ grantArguments }

func (c *grantRemove) Run(in *invocation) error {
	request := &admin.RemoveGrantRequest{Subject: c.Subject, App: c.App}
	if _, err := call(in, (*admin.Client).RemoveGrant, request); err != nil {
		return err
	}
	in.out.result(map[string]any{"subject": c.Subject, "app": c.App, "removed": true})
	in.out.line("Removed the grant of %s for %s. Other grants, such as a group's, still apply.", c.Subject, c.App)
	return nil
}

type grantList struct {
	App  string `placeholder:"ID" help:"Only the grants for this application." xor:"filter"`
	User string `placeholder:"LOGIN" help:"Only those that reach this user, through groups too." xor:"filter"`
}

func (c *grantList) Run(in *invocation) error {
	grants, err := c.fetch(in)
	if err != nil {
		return err
	}
	whenEmpty := "No grants yet. Add one with: " + in.target.command("grant", "add", "LOGIN", cmp.Or(c.App, "APP"))
	printList(in.out, grants, newGrantView, whenEmpty)
	return nil
}

func (c *grantList) fetch(in *invocation) ([]admin.Grant, error) {
	if c.User != "" {
		reply, err := call(in, (*admin.Client).ListUserGrants, &admin.ListUserGrantsRequest{Login: c.User})
		if err != nil {
			return nil, err
		}
		return reply.ListUserGrantsResult.Grant, nil
	}
	return allPages(func(after string) ([]admin.Grant, string, error) {
		request := &admin.ListGrantsRequest{App: c.App, After: after, Limit: pageSize}
		reply, err := call(in, (*admin.Client).ListGrants, request)
		if err != nil {
			return nil, "", err
		}
		return reply.ListGrantsResult.Grant, reply.ListGrantsResult.Next, nil
	})
}
