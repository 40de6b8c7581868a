package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"strings"

	"github.com/signhub/signhub/generated/admin"
)

type sampleApp struct {
	id, name, secret string
	// url is empty for an application that has no pages, and is there for SOAP callers to try.
	url string
}

type sampleUser struct{ login, name, group, password string }

var sampleGrants = []admin.AddGrantRequest{
	{Subject: "zhang.wei", App: "hr", Account: "E1001", Role: []string{"manager"}},
	{Subject: "group:personnel", App: "hr", Role: []string{"clerk"}},
	{Subject: "everyone", App: "crm", Role: []string{"sales"}},
	{Subject: "everyone", App: "wiki"},
}

// AddSamples fills the hub through the Admin service, and prints the new secrets and passwords.
func (d *Demo) AddSamples(ctx context.Context) error {
	for _, app := range []sampleApp{
		{id: "hr", name: "Human resources", url: d.siteURL("hr")},
		{id: "crm", name: "Customers", url: d.siteURL("crm")},
		{id: "wiki", name: "Wiki"},
	} {
		if err := d.addApp(ctx, app); err != nil {
			return err
		}
	}
	for _, user := range []sampleUser{
		{login: "zhang.wei", name: "张伟", group: "personnel"},
		{login: "olga", name: "Ольга Смирнова", group: "personnel"},
		{login: "alice", name: "Alice Example", group: "engineering"},
	} {
		if err := d.addUser(ctx, user); err != nil {
			return err
		}
	}
	for _, grant := range sampleGrants {
		if _, err := d.config.Admin.AddGrant(ctx, &grant); err != nil {
			return err
		}
	}
	d.printApps()
	d.printUsers()
	return nil
}

func (d *Demo) siteURL(appID string) string {
	port := d.sitesListener.Addr().(*net.TCPAddr).Port
	return fmt.Sprintf("http://%s.localhost:%d/", appID, port)
}

func (d *Demo) addApp(ctx context.Context, app sampleApp) error {
	settings := []admin.Setting{{Name: "name", Value: app.name}}
	if app.url != "" {
		settings = append(settings, admin.Setting{Name: "return_url", Value: app.url})
	}
	reply, err := d.config.Admin.AddApp(ctx, &admin.AddAppRequest{ID: app.id, Setting: settings})
	if err != nil {
		return err
	}
	app.secret = reply.AddAppResult.Secret
	d.apps = append(d.apps, app)
	return nil
}

func (d *Demo) addUser(ctx context.Context, user sampleUser) error {
	user.password = strings.ToLower(rand.Text()[:16])
	request := &admin.AddUserRequest{
		Login:    user.login,
		Name:     user.name,
		Password: user.password,
		Setting:  []admin.Setting{{Name: "group", Value: user.group}},
	}
	if _, err := d.config.Admin.AddUser(ctx, request); err != nil {
		return err
	}
	d.users = append(d.users, user)
	return nil
}

func (d *Demo) printApps() {
	rows := [][]string{{"APPLICATION", "SECRET", "OPEN TO"}}
	for _, app := range d.apps {
		var subjects []string
		for _, grant := range sampleGrants {
			if grant.App == app.id {
				subjects = append(subjects, grant.Subject)
			}
		}
		rows = append(rows, []string{app.id, app.secret, strings.Join(subjects, ", ")})
	}
	d.config.PrintLine("")
	d.config.PrintTable("  ", rows...)
}

func (d *Demo) printUsers() {
	rows := [][]string{{"LOGIN", "PASSWORD", "NAME", "GROUP"}}
	for _, user := range d.users {
		rows = append(rows, []string{user.login, user.password, user.name, user.group})
	}
	d.config.PrintLine("")
	d.config.PrintTable("  ", rows...)
}
