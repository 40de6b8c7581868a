// Package server assembles a hub: its store, its rules, its doors and their listeners.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/door/metrics"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const defaultListen = "127.0.0.1:8080"

// Options say how to start a hub. The zero Options are usable.
type Options struct {
	// DataDir is the folder for the store and the keys. It is made if need be.
	DataDir string
	// ConfigFile is the TOML file, if there is one.
	ConfigFile string
	// Listen and PublicURL override the file's listen and public_url.
	Listen, PublicURL string
	// Store is the URL of a PostgreSQL database, in place of the store in DataDir. It overrides the file's store.
	Store string
	// Logger is slog.Default if nil.
	Logger *slog.Logger
	// Now is time.Now if nil.
	Now func() time.Time
}

// A Hub is a running hub.
type Hub struct {
	options Options
	// file is the configuration file, with the options applied to it.
	file *config.File
	// config is what the rules are opened with.
	config  hub.Config
	rules   *hub.Hub
	metrics *metrics.Metrics

	notices outbound.Notices
	proxies proxy.Trusted
	// certificates finds callers' client certificates.
	certificates proxy.Certificates
	// certificate is the hub's own, for TLS.
	certificate servedCertificate

	adminURL string
	// localURL and localToken let whoever can read the data folder call the Admin service.
	localURL   string
	localToken string

	// failed gets the error of a listener that has stopped by itself.
	failed    chan error
	closers   []func() error
	closeOnce func() error
}

// Start opens the data folder and begins to serve. The caller must call Wait or Close.
func Start(options Options) (*Hub, error) {
	h := newHub(options)
	if err := h.start(); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

func newHub(options Options) *Hub {
	options.DataDir = cmp.Or(options.DataDir, datadir.Default)
	if options.Logger == nil {
		options.Logger = slog.Default()
	}
	if options.Now == nil {
		options.Now = time.Now
	}
	h := &Hub{options: options, localToken: rand.Text(), failed: make(chan error, 1)}
	h.closeOnce = sync.OnceValue(h.runClosers)
	return h
}

// URL returns the hub's public base URL, with no slash at the end.
func (h *Hub) URL() string { return h.rules.PublicURL }

// AdminURL is URL for the console and the Admin service, which can have an address of their own.
func (h *Hub) AdminURL() string { return h.adminURL }

// SetupURL returns a new one-time link that makes the first administrator, or "" if there is one.
// It voids any earlier link, and lasts a day. Show it to the operator, and keep it out of logs.
func (h *Hub) SetupURL() (string, error) {
	token, err := h.rules.Identity.NewSetupToken()
	if err != nil || token == "" {
		return "", err
	}
	return h.adminURL + "/setup?token=" + token, nil
}

// Wait serves until ctx ends or a listener fails, and then closes the hub.
func (h *Hub) Wait(ctx context.Context) (err error) {
	select {
	case <-ctx.Done():
	case err = <-h.failed:
	case err = <-h.rules.DB.Broken():
	}
	return errors.Join(err, h.Close())
}

// Close lets the requests under way finish, saves the user cache and releases the data folder.
func (h *Hub) Close() error { return h.closeOnce() }

func (h *Hub) runClosers() error {
	var err error
	for _, closer := range slices.Backward(h.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// releaseOnClose is onClose for a function that cannot fail.
func (h *Hub) releaseOnClose(release func()) {
	h.onClose(func() error {
		release()
		return nil
	})
}

// onClose has fn run before the closers of whatever was started earlier.
func (h *Hub) onClose(fn func() error) { h.closers = append(h.closers, fn) }

func (h *Hub) dataFile(name string) string { return filepath.Join(h.options.DataDir, name) }

// background runs a job until the hub closes.
func (h *Hub) background(job func(context.Context) error) {
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- job(ctx) }()
	h.onClose(func() error {
		stop()
		return <-stopped
	})
}
