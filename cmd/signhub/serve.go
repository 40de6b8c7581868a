package main

import (
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"

	"github.com/signhub/signhub/server"
)

type serveCommand struct {
	Listen        string `placeholder:"HOST:PORT" help:"Where to listen (default 127.0.0.1:8080). Port 0 picks any."`
	Config        string `placeholder:"FILE" help:"A TOML configuration file. Flags outrank it."`
	PublicURL     string `placeholder:"URL" help:"The base URL at which applications and browsers reach the hub."`
	Store         string `placeholder:"URL" help:"${serve_store}"`
	SetupLinkFile string `placeholder:"FILE" env:"SIGNHUB_SETUP_LINK_FILE" help:"${serve_setup_link_file}"`
	LogLevel      string `enum:"debug,info,warn,error" default:"info" help:"The least that is logged: ${enum}."`
	LogFormat     string `enum:"text,json" default:"text" help:"The form of the log on standard error: ${enum}."`
}

func (c *serveCommand) Run(in *invocation) error {
	if in.target.hasRemoteFlags() {
		return errors.New("--url, --admin and --ca are for managing a hub from elsewhere; " +
			"serve takes --listen and --public-url")
	}
	logger, err := c.logger()
	if err != nil {
		return err
	}
	// Signals are caught before the hub is seen to be up, so that an early one also stops it cleanly.
	ctx, stop := untilInterrupted(in.ctx)
	defer stop()
	// Operators send SIGHUP out of habit after a certificate renewal, which the hub sees by itself.
	signal.Ignore(syscall.SIGHUP)
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(125) // The heap is mostly long-lived sessions, which each collection walks.
	}
	dir := in.target.dataDir()
	hub, err := server.Start(server.Options{
		DataDir:    dir,
		Listen:     c.Listen,
		ConfigFile: c.Config,
		PublicURL:  c.PublicURL,
		Store:      c.Store,
		Logger:     logger,
	})
	if err != nil {
		return err
	}
	logger.Info("started", "url", hub.URL(), "data", dir)
	setup, err := hub.SetupURL()
	if err != nil {
		logger.Warn("no setup link could be made", "error", err)
	}
	if err := c.announce(in.out, hub, dir, setup); err != nil {
		return errors.Join(err, hub.Close())
	}
	// The other terminal may be in another folder, and have other variables.
	if absolute, err := filepath.Abs(dir); err == nil {
		in.target.Data = &absolute
	}
	in.suggest("in another terminal, register an application", "app", "add", "myapp")
	if err := hub.Wait(ctx); err != nil {
		return err
	}
	logger.Info("stopped")
	return nil
}

// announce says where the hub is. The setup link is "" if there is an administrator.
func (c *serveCommand) announce(out *printer, hub *server.Hub, dir, setupLink string) error {
	result := map[string]string{"url": hub.URL(), "data": dir, "setup_url": setupLink}
	shown := setupLink
	if c.SetupLinkFile != "" {
		if err := fileSetupLink(c.SetupLinkFile, setupLink); err != nil {
			return err
		}
		result["setup_url"] = ""
		shown = "(it is in the file " + c.SetupLinkFile + ")"
	}
	out.result(result)
	out.line("Signhub is running on the data folder %s.", dir)
	printHubURLs(out, hub.URL(), hub.AdminURL())
	if setupLink != "" {
		out.line("There is no administrator yet. This link makes one, once, within a day:")
		out.line("  %s", shown)
	}
	return nil
}

func (c *serveCommand) logger() (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(c.LogLevel)); err != nil {
		return nil, err
	}
	options := &slog.HandlerOptions{Level: level}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options)), nil
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options)), nil
}

func printHubURLs(out *printer, base, admin string) {
	out.table("  ",
		[]string{"Console", admin + "/console"},
		[]string{"Catalog", base + "/catalog"},
		[]string{"SSO endpoint", base + "/soap/sso"},
		[]string{"SSO WSDL", base + "/soap/sso?wsdl"},
		[]string{"Certificate", base + "/keys/signing.pem"},
	)
}
