package console

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
)

func editUser(p *page) {
	p.Title = "User"
	reply, err := p.Admin.GetUser(p.ctx, &admin.GetUserRequest{Login: p.query("login")})
	if p.failed(err) {
		return
	}
	u := reply.GetUserResult
	p.Title = u.Name
	p.Lead = u.Login + " · " + u.Source + " · " + u.ID
	p.Links = []link{{"Audit trail", "/console/audit?text=" + u.ID}}
	if p.r.Method == http.MethodGet && p.query("cleared") != "" {
		p.Problem = clearedWarning
	}
	p.profileForm(u)
	p.accessTable(u.Login)
	p.sessionTable(u.Login)
	p.credentials(u.Login)
	if p.canChange() {
		p.rolesForm(u)
	}
	if p.can(actor.UserAdmin) {
		p.accountForms(u)
	}
}

func (p *page) accessTable(login string) {
	reply, err := p.Admin.ListUserGrants(p.ctx, &admin.ListUserGrantsRequest{Login: login})
	if p.failed(err) {
		return
	}
	const none = "None. Grants are made on an application's page."
	t := p.table("Access", none, "Application", "Through", "Account", "Roles")
	for _, g := range reply.ListUserGrantsResult.Grant {
		t.row(appCell(g.App), text(g.Subject), text(g.Account), text(g.Role...))
	}
}

var roleHints = map[actor.Role]string{
	actor.UserAdmin:     "Users and their passwords.",
	actor.SecurityAdmin: "Applications, grants, policy and keys.",
	actor.Auditor:       "Reads everything.",
}

func (p *page) rolesForm(u admin.User) {
	f := form{
		ID:    "roles",
		Title: "Administrative duties",
		Text: "You must hold each that the user has or gets. " +
			"A promotion clears any credentials that a lesser administrator may have kept.",
		Button: "Save",
		Folded: len(u.AdminRole) == 0,
	}
	for _, role := range actor.Roles() {
		name := string(role)
		held := strconv.FormatBool(slices.Contains(u.AdminRole, name))
		f.Fields = append(f.Fields, field{Name: name, Label: name, Hint: roleHints[role], Type: "checkbox", Value: held})
	}
	p.form(f, func(v url.Values) error {
		request := &admin.SetAdminRolesRequest{Login: u.Login}
		for _, role := range actor.Roles() {
			if v.Has(string(role)) {
				request.Role = append(request.Role, string(role))
			}
		}
		reply, err := p.Admin.SetAdminRoles(p.ctx, request)
		if err != nil {
			return err
		}
		// The page was built from the user as they were, so it is read again to show the warning.
		if len(detailsNamed(reply.SetAdminRolesResult.Detail, "credentials_cleared")) > 0 {
			p.next = userCell(u.Login).URL + "&saved=1&cleared=1"
		}
		return nil
	})
}

// detailsNamed returns the values of one name.
func detailsNamed(details []admin.Setting, name string) (values []string) {
	for _, detail := range details {
		if detail.Name == name {
			values = append(values, detail.Value)
		}
	}
	return values
}

const clearedWarning = "The promotion has cleared this user's credentials and ended their sessions, " +
	"because someone who lacks one of the roles could sign in as them. If that person knew the password, " +
	"it is gone too: give a new one under “Set a password”. The audit trail names the person."

var setPasswordForm = form{
	ID:     "reset",
	Title:  "Set a password",
	Text:   "This ends the user's sessions.",
	Button: "Set",
	Folded: true,
	Fields: []field{newPassword, checked(mustChange)},
}

var unlockForm = form{
	ID:     "unlock",
	Title:  "Unlock",
	Text:   "Forgets the wrong passwords that were tried for this user.",
	Button: "Unlock",
	Folded: true,
}

var clearCredentialsForm = form{
	ID:    "clear",
	Title: "Clear all credentials",
	Text: "Takes away the password, authenticator app, phone number, certificates, invitations and devices, " +
		"and ends the sessions. What a directory keeps must be changed there.",
	Button: "Clear",
	Folded: true,
	Danger: true,
	Fields: []field{confirmation},
}

func (p *page) accountForms(u admin.User) {
	if u.Source == identity.LocalSource {
		p.form(setPasswordForm, func(v url.Values) error {
			return errorOf(p.Admin.SetPassword(p.ctx, &admin.SetPasswordRequest{
				Login:    u.Login,
				Password: v.Get("password"),
				Initial:  v.Has(mustChange.Name),
			}))
		})
	}
	p.form(unlockForm, func(url.Values) error {
		return errorOf(p.Admin.UnlockUser(p.ctx, &admin.UnlockUserRequest{Login: u.Login}))
	})
	p.form(clearCredentialsForm, func(url.Values) error {
		return errorOf(p.Admin.ClearCredentials(p.ctx, &admin.ClearCredentialsRequest{Login: u.Login}))
	})
	p.form(deleteForm(u.Login, "Their grants and their User_ID go for good."), func(url.Values) error {
		p.next = "/console/users?saved=1"
		return errorOf(p.Admin.DeleteUser(p.ctx, &admin.DeleteUserRequest{Login: u.Login}))
	})
}
