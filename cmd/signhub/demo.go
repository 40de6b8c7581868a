package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/signhub/signhub/server"
)

const (
	demoAddress      = "127.0.0.1:8080"
	demoSitesAddress = "127.0.0.1:8081"
)

type demoCommand struct {
	Listen string `placeholder:"HOST:PORT" help:"Where the hub listens (default 127.0.0.1:8080, or a free port if that is taken)."`
	Once   bool   `help:"Exit after the walk-through, rather than keep serving."`
}

func (c *demoCommand) Run(in *invocation) (err error) {
	if in.target.Data != nil || in.target.hasRemoteFlags() || in.out.json {
		return errors.New("demo makes its own hub in a temporary folder, and takes only --listen and --once; to keep data, use `signhub serve`")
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
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	listen := c.Listen
	if listen == "" {
		listen = orFreePort(demoAddress)
	}
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	hub, err := server.Start(server.Options{DataDir: dir, Listen: listen, Logger: logger})
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, hub.Close()) }()

	in.target.Data = &dir
	sites, err := net.Listen("tcp", demoSitesAddress)
	if err != nil {
		sites, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return err
	}
	defer sites.Close()
	samples, err := presentDemo(in, hub.URL(), sites.Addr().(*net.TCPAddr).Port)
	if err != nil || c.Once || in.out.err != nil {
		return err
	}
	stopSites, err := serveSites(ctx, in.hub, samples, sites, logger)
	if err != nil {
		return fmt.Errorf("starting the sample applications: %w", err)
	}
	defer stopSites()
	samples.printSites(in.out, hub.URL())
	in.out.line("")
	in.next("in another terminal, look around", "user", "list")
	in.out.line("Ctrl-C stops the hub and removes its folder.")
	return hub.Wait(ctx)
}

func presentDemo(in *invocation, baseURL string, sitesPort int) (*samples, error) {
	in.out.line("Signhub demo: a real hub in a temporary folder. Its secrets and passwords are new at each run.")
	samples, err := addSamples(in, sitesPort)
	if err != nil {
		return nil, fmt.Errorf("adding the sample data: %w", err)
	}
	samples.print(in.out)
	if err := walkThrough(in, samples.apps[0], samples.users[0]); err != nil {
		return nil, fmt.Errorf("the walk-through failed: %w", err)
	}
	in.out.line("")
	in.out.line("The hub's addresses:")
	printHubURLs(in.out, baseURL, baseURL)
	return samples, nil
}

// orFreePort returns the loopback address if nothing listens there.
func orFreePort(address string) string {
	probe, err := net.Listen("tcp", address)
	if err != nil || probe.Close() != nil {
		return "127.0.0.1:0"
	}
	return address
}
