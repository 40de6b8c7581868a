package main

import (
	"errors"
	"slices"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type appCommands struct {
	Add    appAdd    `cmd:"" help:"Register an application and print its secret."`
	List   appList   `cmd:"" help:"List the applications."`
	Show   appShow   `cmd:"" help:"Show one application."`
	Set    appSet    `cmd:"" help:"Change an application's settings."`
	Secret appSecret `cmd:"" help:"Make a new secret, while the old one works on for a time."`
	Delete appDelete `cmd:"" help:"Delete an application with its grants."`
}

type appArgument struct {
	ID string `arg:"" help:"The application's System_ID."`
}

type appView struct {
	ID         string              `json:"id"`
	Name       string              `json:"name"`
	ReturnURLs []string            `json:"return_urls"`
	CreatedAt  time.Time           `json:"created_at"`
	Settings   map[string][]string `json:"settings"`
}

func newAppView(app admin.App) appView {
	settings := settingsByName(app.Setting)
	return appView{
		ID:         app.ID,
		Name:       showList(settings["name"]),
		ReturnURLs: orEmpty(settings["return_url"]),
		CreatedAt:  app.CreatedAt,
		Settings:   settings,
	}
}

func (appView) header() []string { return []string{"ID", "NAME", "RETURN URLS"} }

func (v appView) row() []string { return []string{v.ID, v.Name, showList(v.ReturnURLs)} }

func printApp(out *printer, app admin.App) {
	out.result(newAppView(app))
	rows := [][]string{{"id", app.ID}, {"created_at", showTime(app.CreatedAt)}}
	out.table("", append(rows, settingRows(app.Setting)...)...)
}

type appAdd struct {
	appArgument
	Name         string   `placeholder:"TEXT" help:"The name that users see."`
	ReturnURL    []string `placeholder:"PREFIX" sep:"none" help:"${app_return_url}"`
	RADIUSClient []string `name:"radius-client" placeholder:"CIDR" sep:"none" help:"${app_radius_client}"`
	Door         []string `placeholder:"NAME" help:"${app_door}"`
	MinLevel     string   `placeholder:"N" help:"The least AuthLevel: 2 is a password with a code, and 3 a certificate."`
	appFileFlags
}

func (c *appAdd) Run(in *invocation) error {
	files, err := c.fileSettings()
	if err != nil {
		return err
	}
	settings := slices.Concat(
		flagSettings("name", c.Name),
		flagSettings("return_url", c.ReturnURL...),
		files,
		flagSettings("min_level", c.MinLevel),
		flagSettings("radius_client", c.RADIUSClient...),
		flagSettings("door", c.Door...),
	)
	reply, err := call(in, (*admin.Client).AddApp, &admin.AddAppRequest{ID: c.ID, Setting: settings})
	if err != nil {
		return err
	}
	app := reply.AddAppResult
	in.out.result(map[string]string{"id": app.ID, "secret": app.Secret})
	in.out.line("Added the application %s. Keep its secret now: it is shown only once.", app.ID)
	in.out.table("  ", []string{"System_ID", app.ID}, []string{"Secret", app.Secret})
	in.suggest("let a user in (or group:NAME, or everyone)", "grant", "add", "LOGIN", app.ID)
	return nil
}

type appList struct{}

func (*appList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListApps, nil)
	if err != nil {
		return err
	}
	whenEmpty := "No applications yet. Add one with: " + in.target.command("app", "add", "ID")
	printList(in.out, reply.ListAppsResult.App, newAppView, whenEmpty)
	return nil
}

type appShow struct{ appArgument }

func (c *appShow) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).GetApp, &admin.GetAppRequest{ID: c.ID})
	if err != nil {
		return err
	}
	printApp(in.out, reply.GetAppResult)
	return nil
}

type appSet struct {
	appArgument
	Settings assignments `arg:"" optional:"" name:"key=value" help:"${app_settings}"`
	appFileFlags
}

func (c *appSet) Run(in *invocation) error {
	files, err := c.fileSettings()
	if err != nil {
		return err
	}
	if len(files)+len(c.Settings) == 0 {
		return errors.New("nothing to set; give KEY=VALUE or --cert FILE")
	}
	request := &admin.UpdateAppRequest{ID: c.ID, Setting: append(c.Settings.settings(), files...)}
	reply, err := call(in, (*admin.Client).UpdateApp, request)
	if err != nil {
		return err
	}
	printApp(in.out, reply.UpdateAppResult)
	return nil
}

type appSecret struct {
	appArgument
	Overlap string `default:"24h" help:"How long the old secret works on. 0 stops it now."`
}

func (c *appSecret) Run(in *invocation) error {
	request := &admin.RotateAppSecretRequest{ID: c.ID, Overlap: c.Overlap}
	reply, err := call(in, (*admin.Client).RotateAppSecret, request)
	if err != nil {
		return err
	}
	in.out.result(map[string]string{"id": c.ID, "secret": reply.RotateAppSecretResult.Secret})
	in.out.line("The new secret of %s, shown only once. The old one's overlap is %s.", c.ID, c.Overlap)
	in.out.line("  %s", reply.RotateAppSecretResult.Secret)
	return nil
}

type appDelete struct{ appArgument }

func (c *appDelete) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).DeleteApp, &admin.DeleteAppRequest{ID: c.ID}); err != nil {
		return err
	}
	in.out.result(map[string]any{"id": c.ID, "deleted": true})
	in.out.line("Deleted the application %s with its grants.", c.ID)
	return nil
}
