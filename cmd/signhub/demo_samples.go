package main

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
)

type sampleApp struct {
	id, name, secret string
	// url is empty for an application that has no pages, and is there for SOAP callers to try.
	url string
}

type sampleUser struct{ login, name, group, password string }

type samples struct {
	apps   []sampleApp
	users  []sampleUser
	grants []admin.AddGrantRequest
}

// addSamples fills the demo hub through the Admin service, as the other commands would.
func addSamples(in *invocation, sitesPort int) (*samples, error) {
	site := func(id string) string { return fmt.Sprintf("http://%s.localhost:%d/", id, sitesPort) }
	s := &samples{
		apps: []sampleApp{
			{id: "hr", name: "Human resources", url: site("hr")},
			{id: "crm", name: "Customers", url: site("crm")},
			{id: "wiki", name: "Wiki"},
		},
		users: []sampleUser{
			{login: "zhang.wei", name: "张伟", group: "personnel"},
			{login: "olga", name: "Ольга Смирнова", group: "personnel"},
			{login: "alice", name: "Alice Example", group: "engineering"},
		},
		grants: []admin.AddGrantRequest{
			{Subject: "zhang.wei", App: "hr", Account: "E1001", Role: []string{"manager"}},
			{Subject: "group:personnel", App: "hr", Role: []string{"clerk"}},
			{Subject: "everyone", App: "crm", Role: []string{"sales"}},
			{Subject: "everyone", App: "wiki"},
		},
	}
	for i, app := range s.apps {
		reply, err := call(in, (*admin.Client).AddApp, &admin.AddAppRequest{ID: app.id, Setting: slices.Concat(
			flagSettings("name", app.name), flagSettings("return_url", app.url),
		)})
		if err != nil {
			return nil, err
		}
		s.apps[i].secret = reply.AddAppResult.Secret
	}
	for i := range s.users {
		user := &s.users[i]
		user.password = strings.ToLower(rand.Text()[:16])
		if _, err := call(in, (*admin.Client).AddUser, &admin.AddUserRequest{
			Login: user.login, Name: user.name, Password: user.password, Setting: flagSettings("group", user.group),
		}); err != nil {
			return nil, err
		}
	}
	for _, grant := range s.grants {
		if _, err := call(in, (*admin.Client).AddGrant, &grant); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *samples) print(out *printer) {
	apps := [][]string{{"APPLICATION", "SECRET", "OPEN TO"}}
	for _, app := range s.apps {
		var subjects []string
		for _, grant := range s.grants {
			if grant.App == app.id {
				subjects = append(subjects, grant.Subject)
			}
		}
		apps = append(apps, []string{app.id, app.secret, showList(subjects)})
	}
	users := [][]string{{"LOGIN", "PASSWORD", "NAME", "GROUP"}}
	for _, user := range s.users {
		users = append(users, []string{user.login, user.password, user.name, user.group})
	}
	for _, rows := range [][][]string{apps, users} {
		out.line("")
		out.table("  ", rows...)
	}
}

func (s *samples) sites() []sampleApp {
	return slices.DeleteFunc(slices.Clone(s.apps), func(app sampleApp) bool { return app.url == "" })
}

func (s *samples) printSites(out *printer, hubURL string) {
	var rows [][]string
	for _, app := range s.sites() {
		rows = append(rows, []string{app.name, app.url})
	}
	out.line("")
	out.line("In a browser, sign in to one application as %s with the password %s, and then open the other:", s.users[0].login, s.users[0].password)
	out.table("  ", append(rows, []string{"The hub's launcher", hubURL + "/"})...)
}
