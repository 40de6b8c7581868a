package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/signhub/signhub/internal/tool/demo"
	"github.com/signhub/signhub/server"
)

type demoCommand struct {
	Listen string `placeholder:"HOST:PORT" help:"${demo_listen}"`
	Once   bool   `help:"Exit after the walk-through, rather than keep serving."`
}

func (c *demoCommand) Run(in *invocation) error {
	if in.target.Data != nil || in.target.hasRemoteFlags() || in.out.json {
		return errors.New("demo makes its own hub in a temporary folder, and takes only --listen and --once; " +
			"to keep data, use `signhub serve`")
	}
	// Neither a closed terminal nor a closed pipe may skip the removal of the folder.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := untilInterrupted(in.ctx)
	defer stop()
	ctx, stopAtHangup := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stopAtHangup()

	dir, err := os.MkdirTemp("", "signhub-demo-")
	if err != nil {
		return err
	}
	in.target.Data = &dir
	err = c.runHub(ctx, in)
	return errors.Join(err, os.RemoveAll(dir))
}

func (c *demoCommand) runHub(ctx context.Context, in *invocation) error {
	listen := c.Listen
	if listen == "" {
		listen = demo.HubAddress()
	}
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	hub, err := server.Start(server.Options{DataDir: in.target.dataDir(), Listen: listen, Logger: logger})
	if err != nil {
		return err
	}
	if err := c.present(ctx, in, hub, logger); err != nil {
		_ = hub.Close() // The first error is the one to report.
		return err
	}
	return hub.Close()
}

// present shows the demo and then, unless --once is given, serves until ctx ends.
func (c *demoCommand) present(ctx context.Context, in *invocation, hub *server.Hub, logger *slog.Logger) error {
	if err := in.connect(); err != nil {
		return err
	}
	show, err := demo.New(demo.Config{
		HubURL:     hub.URL(),
		LocalURL:   in.hub.baseURL,
		Admin:      in.hub.client,
		PrintLine:  in.out.line,
		PrintTable: in.out.table,
		Logger:     logger,
	})
	if err != nil {
		return err
	}
	defer show.Close()

	in.out.line("Signhub demo: a real hub in a temporary folder. Its secrets and passwords are new at each run.")
	if err := show.AddSamples(in.ctx); err != nil {
		return fmt.Errorf("adding the sample data: %w", in.explain(err))
	}
	if err := show.WalkThrough(in.ctx); err != nil {
		return fmt.Errorf("the walk-through failed: %w", err)
	}
	in.out.line("")
	in.out.line("The hub's addresses:")
	printHubURLs(in.out, hub.URL(), hub.URL())
	if c.Once || in.out.err != nil {
		return nil
	}

	if err := show.StartSites(ctx); err != nil {
		return fmt.Errorf("starting the sample applications: %w", err)
	}
	in.out.line("")
	in.suggest("in another terminal, look around", "user", "list")
	in.out.line("Ctrl-C stops the hub and removes its folder.")
	return hub.Wait(ctx)
}
