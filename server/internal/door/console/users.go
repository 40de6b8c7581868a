package console

import (
	"net/url"
	"slices"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
)

const pageSize = 50

// userCell puts the login name in the query, because as part of a path ".." would not survive.
func userCell(login string) cell {
	return cell{Text: login, URL: "/console/users/edit?login=" + url.QueryEscape(login)}
}

var (
	newPassword = field{Name: "password", Label: "Password", Type: "password"}
	mustChange  = field{Name: "must_change_password", Label: "Must change the password at sign-in", Type: "checkbox"}
	loginField  = field{Name: "login", Label: "Login name", Required: true}
	nameField   = field{Name: "name", Label: "Full name", Required: true}

	optionalProfile = []field{
		{Name: "email", Label: "E-mail"},
		{Name: "phone", Label: "Phone"},
		{Name: "group", Label: "Groups", Type: "lines", Hint: "One on each line."},
	}
	// profile is the fields that a user's directory or sync job owns, if they have one.
	profile = slices.Concat([]field{loginField, nameField}, optionalProfile)
)

var addUserForm = form{
	ID:     "add",
	Title:  "Add a user",
	Button: "Add",
	Folded: true,
	Fields: slices.Concat(profile, []field{newPassword, checked(mustChange)}),
}

func (p *page) addUser(v url.Values) error {
	p.next = userCell(v.Get("login")).URL
	return errorOf(p.Admin.AddUser(p.ctx, &admin.AddUserRequest{
		Login:    v.Get("login"),
		Name:     v.Get("name"),
		Password: v.Get("password"),
		Setting:  settingsOf(v, slices.Concat(optionalProfile, []field{mustChange})),
	}))
}

func listUsers(p *page) {
	p.Title = "Users"
	if p.can(actor.UserAdmin) {
		p.form(addUserForm, p.addUser)
	}
	const hint = "The beginning of a login, name or e-mail address, or group:NAME."
	p.search(field{Name: "search", Label: "Find", Hint: hint})
	reply, err := p.Admin.ListUsers(p.ctx, &admin.ListUsersRequest{
		Search: p.query("search"),
		After:  p.query("after"),
		Limit:  pageSize,
	})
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
	end, _ := setting.ParseTime(valueOf(u.Detail, "ends_at")) // The hub wrote it, so it parses.
	switch {
	case u.Disabled || valueOf(u.Detail, "withdrawn") != "":
		return badge("danger", "Disabled")
	case !end.IsZero() && !p.Now().Before(end):
		return badge("warning", "Ended")
	case len(u.AdminRole) > 0:
		return badge("info", "Administrator")
	}
	return badge("success", "Active")
}
