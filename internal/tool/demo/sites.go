package demo

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/signhub/signhub/client"
)

// StartSites serves the sample applications until Close, and prints how to try them.
// Each has its own host name and its own secret.
func (d *Demo) StartSites(ctx context.Context) error {
	ctx, stopFeeds := context.WithCancel(ctx)
	sites := d.sites()
	hosts := http.NewServeMux()
	for _, app := range sites {
		handler, err := d.protect(ctx, app, sitePages(app, sites, d.config.LocalURL))
		if err != nil {
			stopFeeds()
			return err
		}
		hosts.Handle(app.id+".localhost/", handler)
	}
	hosts.Handle("/", http.RedirectHandler(sites[0].url, http.StatusSeeOther))

	server := &http.Server{Handler: hosts, ReadHeaderTimeout: 10 * time.Second}
	go func() {
		if err := server.Serve(d.sitesListener); !errors.Is(err, http.ErrServerClosed) {
			d.config.Logger.Error("the sample applications stopped", "error", err)
		}
	}()
	d.stopSites = func() {
		stopFeeds()
		_ = server.Close() // The sites hold nothing that could be lost.
	}
	d.printSites(sites)
	return nil
}

// sites returns the applications that have pages.
func (d *Demo) sites() []sampleApp {
	var sites []sampleApp
	for _, app := range d.apps {
		if app.url != "" {
			sites = append(sites, app)
		}
	}
	return sites
}

// protect puts the pages behind the hub's sign-in, which is all that an application has to do.
func (d *Demo) protect(ctx context.Context, app sampleApp, pages http.Handler) (http.Handler, error) {
	hub, err := d.clientOf(app)
	if err != nil {
		return nil, err
	}
	middleware, err := hub.Middleware(ctx, client.MiddlewareOptions{BaseURL: app.url, Logger: d.config.Logger})
	if err != nil {
		return nil, err
	}
	return middleware(pages), nil
}

func (d *Demo) printSites(sites []sampleApp) {
	var rows [][]string
	for _, app := range sites {
		rows = append(rows, []string{app.name, app.url})
	}
	rows = append(rows, []string{"The hub's launcher", d.config.HubURL + "/"})

	user := d.users[0]
	d.config.PrintLine("")
	d.config.PrintLine("In a browser, sign in to one application as %s with the password %s, and then open the other:",
		user.login, user.password)
	d.config.PrintTable("  ", rows...)
}
