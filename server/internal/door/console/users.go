package console

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

const pageSize = 50

// A login name goes in the query: as part of a path, ".." would not survive.
func userCell(login string) cell {
	return cell{Text: login, URL: "/console/users/edit?login=" + url.QueryEscape(login)}
}

var (
	newPassword = field{Name: "password", Label: "Password", Type: "password"}
	mustChange  = field{Name: "must_change_password", Label: "Must change the password at sign-in", Type: "checkbox"}
	profile     = []field{
		{Name: "login", Label: "Login name", Required: true}, {Name: "name", Label: "Full name", Required: true},
		{Name: "email", Label: "E-mail"}, {Name: "phone", Label: "Phone"}, {Name: "group", Label: "Groups", Type: "lines", Hint: "One on each line."},
	}
)

func checked(f field) field {
	f.Value = "true"
	return f
}

func users(p *page) {
	p.Title = "Users"
	if p.can(actor.UserAdmin) {
		p.form(form{ID: "add", Title: "Add a user", Button: "Add", Folded: true, Fields: append(slices.Clone(profile), newPassword, checked(mustChange))}, func(v url.Values) error {
			p.next = userCell(v.Get("login")).URL
			return done(p.Admin.AddUser(p.ctx, &admin.AddUserRequest{
				Login: v.Get("login"), Name: v.Get("name"), Password: v.Get("password"), Setting: settingsOf(v, append(slices.Clone(profile[2:]), mustChange)),
			}))
		})
	}
	p.search(field{Name: "search", Label: "Find", Hint: "The beginning of a login, name or e-mail address, or group:NAME."})
	reply, err := p.Admin.ListUsers(p.ctx, &admin.ListUsersRequest{Search: p.query("search"), After: p.query("after"), Limit: pageSize})
	if p.failed(err) {
		return
	}
	t := p.table("", "Nobody matches.", "Login", "Name", "E-mail", "Source", "State")
	for _, u := range reply.ListUsersResult.User {
		t.row(userCell(u.Login), text(u.Name), text(u.Email), text(u.Source), p.stateOf(u))
	}
	t.Next = p.with("after", reply.ListUsersResult.Next)
}

func (p *page) stateOf(u admin.User) cell {
	details := filled(u.Detail, field{Name: "withdrawn"}, field{Name: "ends_at"})
	switch end, _ := setting.ParseTime(details[1].Value); { // the hub wrote it
	case u.Disabled || details[0].Value != "":
		return badge("danger", "Disabled")
	case !end.IsZero() && !p.Now().Before(end):
		return badge("warning", "Ended")
	case len(u.AdminRole) > 0:
		return badge("info", "Administrator")
	}
	return badge("success", "Active")
}

func groups(p *page) {
	p.Title, p.Lead = "Groups", "A group exists while it has members. Put users into one on their own pages, or by import."
	reply, err := p.Admin.ListGroups(p.ctx, &admin.ListGroupsRequest{After: p.query("after")})
	if p.failed(err) {
		return
	}
	t := p.table("", "No user is in a group yet.", "Group")
	for _, group := range reply.ListGroupsResult.Group {
		t.row(cell{Text: group, URL: "/console/users?search=" + url.QueryEscape("group:"+group)})
	}
	t.Next = p.with("after", reply.ListGroupsResult.Next)
}

func user(p *page) {
	p.Title = "User"
	reply, err := p.Admin.GetUser(p.ctx, &admin.GetUserRequest{Login: p.query("login")})
	if p.failed(err) {
		return
	}
	u := reply.GetUserResult
	p.Title, p.Lead = u.Name, u.Login+" · "+u.Source+" · "+u.ID
	p.Links = []link{{"Audit trail", "/console/audit?text=" + u.ID}}
	p.profileForm(u)
	if grants, err := p.Admin.ListUserGrants(p.ctx, &admin.ListUserGrantsRequest{Login: u.Login}); !p.failed(err) {
		t := p.table("Access", "None. Grants are made on an application's page.", "Application", "Through", "Account", "Roles")
		for _, g := range grants.ListUserGrantsResult.Grant {
			t.row(appCell(g.App), text(g.Subject), text(g.Account), text(g.Role...))
		}
	}
	p.sessionTable(u.Login)
	p.credentials(u.Login)
	if p.by.RequireChanger() == nil {
		p.rolesForm(u)
	}
	if p.can(actor.UserAdmin) {
		p.upkeepForms(u)
	}
}

func (p *page) profileForm(u admin.User) {
	settings := append(slices.Clone(u.Detail), []admin.Setting{
		{Name: "login", Value: u.Login}, {Name: "name", Value: u.Name}, {Name: "email", Value: u.Email}, {Name: "phone", Value: u.Phone},
		{Name: "group", Value: strings.Join(u.Group, "\n")}, {Name: "disabled", Value: strconv.FormatBool(u.Disabled)},
	}...)
	var cleared []admin.Setting
	for _, detail := range u.Detail {
		if name, ok := strings.CutPrefix(detail.Name, identity.AttributePrefix); ok {
			settings, cleared = append(settings, admin.Setting{Name: "attributes", Value: name + "=" + detail.Value}), append(cleared, admin.Setting{Name: detail.Name})
		}
	}
	fields := filled(settings, append(slices.Clone(profile),
		field{Name: "attributes", Label: "Attributes", Type: "lines", Hint: "NAME=VALUE on each line. An application gets those that it names as claims."},
		field{Name: "ends_at", Label: "Access ends", Hint: "A date such as 2030-01-31, at whose start in UTC it ends."},
		field{Name: "disabled", Label: "Disabled", Type: "checkbox"}, mustChange,
	)...)
	for i := range profile {
		fields[i].ReadOnly = u.Source != identity.LocalSource
	}
	p.settingsForm(actor.UserAdmin, form{ID: "profile", Title: "Profile", Fields: fields}, func(settings []admin.Setting) error {
		for _, s := range settings {
			if name, value, ok := strings.Cut(s.Value, "="); s.Name != "attributes" {
				cleared = append(cleared, s)
			} else if ok {
				cleared = append(cleared, admin.Setting{Name: identity.AttributePrefix + strings.TrimSpace(name), Value: value})
			} else if s.Value != "" {
				return fault.New(fault.InvalidRequest, "the attribute %.80q is not NAME=VALUE", s.Value)
			}
		}
		reply, err := p.Admin.UpdateUser(p.ctx, &admin.UpdateUserRequest{Login: u.Login, Setting: cleared})
		if err == nil {
			p.next = userCell(reply.UpdateUserResult.Login).URL + "&saved=1"
		}
		return err
	})
}

func (p *page) rolesForm(u admin.User) {
	f := form{ID: "roles", Title: "Administrative duties", Text: "You can give or take only those that you hold.", Button: "Save", Folded: len(u.AdminRole) == 0}
	duties := map[actor.Role]string{actor.UserAdmin: "Users and their passwords.", actor.SecurityAdmin: "Applications, grants, policy and keys.", actor.Auditor: "Reads everything."}
	for _, role := range actor.Roles() {
		f.Fields = append(f.Fields, field{Name: string(role), Label: string(role), Hint: duties[role], Type: "checkbox", Value: strconv.FormatBool(slices.Contains(u.AdminRole, string(role)))})
	}
	p.form(f, func(v url.Values) error {
		request := &admin.SetAdminRolesRequest{Login: u.Login}
		for _, role := range actor.Roles() {
			if v.Has(string(role)) {
				request.Role = append(request.Role, string(role))
			}
		}
		return done(p.Admin.SetAdminRoles(p.ctx, request))
	})
}

func (p *page) upkeepForms(u admin.User) {
	if u.Source == identity.LocalSource {
		p.form(form{ID: "reset", Title: "Set a password", Text: "This ends the user's sessions.", Button: "Set", Folded: true, Fields: []field{newPassword, checked(mustChange)}}, func(v url.Values) error {
			return done(p.Admin.SetPassword(p.ctx, &admin.SetPasswordRequest{Login: u.Login, Password: v.Get("password"), Initial: v.Has(mustChange.Name)}))
		})
	}
	p.form(form{ID: "unlock", Title: "Unlock", Text: "Forgets the wrong passwords that were tried for this user.", Button: "Unlock", Folded: true}, func(url.Values) error {
		return done(p.Admin.UnlockUser(p.ctx, &admin.UnlockUserRequest{Login: u.Login}))
	})
	p.form(form{ID: "delete", Title: "Delete", Text: "Their grants and their User_ID go for good.", Button: "Delete " + u.Login, Folded: true, Danger: true, Fields: []field{confirmation}}, func(url.Values) error {
		p.next = "/console/users?saved=1"
		return done(p.Admin.DeleteUser(p.ctx, &admin.DeleteUserRequest{Login: u.Login}))
	})
}
