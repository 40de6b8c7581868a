package main

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/signhub/signhub/client"
)

// serveSites runs the sample applications, each under its own host name and with its own secret.
func serveSites(ctx context.Context, hub *connection, s *samples, listener net.Listener, logger *slog.Logger) (stop func(), err error) {
	ctx, stopFeeds := context.WithCancel(ctx)
	hosts := http.NewServeMux()
	for _, app := range s.sites() {
		handler, err := protectSite(ctx, hub, app, sitePages(app, s.sites(), hub.baseURL), logger)
		if err != nil {
			stopFeeds()
			return nil, err
		}
		hosts.Handle(app.id+".localhost/", handler)
	}
	hosts.Handle("/", http.RedirectHandler(s.sites()[0].url, http.StatusSeeOther))

	server := &http.Server{Handler: hosts, ReadHeaderTimeout: 10 * time.Second}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			logger.Error("the sample applications stopped", "error", err)
		}
	}()
	return func() {
		stopFeeds()
		_ = server.Close() // they hold nothing to lose
	}, nil
}

// protectSite is all that an application has to do.
func protectSite(ctx context.Context, hub *connection, app sampleApp, pages http.Handler, logger *slog.Logger) (http.Handler, error) {
	signhub, err := client.New(client.Config{
		HubURL: hub.baseURL, AppID: app.id, Secret: app.secret, Transport: hub.client.HTTPClient.Transport,
	})
	if err != nil {
		return nil, err
	}
	protect, err := signhub.Middleware(ctx, client.MiddlewareOptions{BaseURL: app.url, Logger: logger})
	if err != nil {
		return nil, err
	}
	return protect(pages), nil
}
