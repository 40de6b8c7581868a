// Package server assembles a hub: its store, its rules, its doors and their listeners.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/door/metrics"
	"github.com/signhub/signhub/server/internal/web/proxy"
	"github.com/signhub/signhub/store"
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
	options                        Options
	file                           *config.File
	proxies                        proxy.Trusted
	config                         hub.Config
	certificates                   proxy.Certificates
	rules                          *hub.Hub
	localToken, localURL, adminURL string
	certificate                    servedCertificate
	metrics                        *metrics.Metrics

	failed  chan error
	closers []func() error
	close   func() error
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
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.Now == nil {
		options.Now = time.Now
	}
	h := &Hub{options: options, localToken: rand.Text(), failed: make(chan error, 1)}
	h.close = sync.OnceValue(func() (err error) {
		for _, closer := range slices.Backward(h.closers) {
			err = errors.Join(err, closer())
		}
		return err
	})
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
func (h *Hub) Close() error { return h.close() }

// onClose has fn run before the closers of whatever was started earlier.
func (h *Hub) onClose(fn func() error) { h.closers = append(h.closers, fn) }

func (h *Hub) start() (err error) {
	if err := h.configure(); err != nil {
		return err
	}
	if err := os.MkdirAll(h.options.DataDir, 0o700); err != nil {
		return fmt.Errorf("making the data folder: %w", err)
	}
	// The store comes first: its lock is what keeps a second process out of the folder.
	db, err := h.openStore()
	if err != nil {
		return err
	}
	h.onClose(db.Close)
	front, adminFront, err := h.listenBoth()
	if err != nil {
		return err
	}
	h.adminURL, h.localURL = adminFront.publicURL, adminFront.localURL
	h.config.DB, h.config.MasterKeyFile, h.config.PublicURL = db, h.file.MasterKeyFile, front.publicURL
	h.config.Now, h.config.Logger, h.config.TLSCertificate = h.options.Now, h.options.Logger, h.certificate.leaf
	h.rules, err = hub.Open(h.config)
	if err != nil {
		return err
	}
	h.warnOfLooseMasterKey()
	h.background(h.rules.Run)
	h.metrics = h.newMetrics()
	if _, port, err := net.SplitHostPort(h.file.MutualTLS.Listen); err == nil && h.certificates.URL == "" {
		h.certificates.URL = "https://" + net.JoinHostPort(h.publicHost(), port)
	}
	doors, err := h.openDoors()
	if err != nil {
		return err
	}
	if err := h.serveDoors(doors, front, adminFront); err != nil {
		return err
	}
	withdraw, err := datadir.Publish(h.options.DataDir, h.access())
	if err != nil {
		return err
	}
	h.onClose(withdraw)
	if h.certificate.load != nil {
		h.background(h.followCertificate)
	}
	return nil
}

func (h *Hub) openStore() (*store.Store, error) {
	file := h.dataFile(datadir.StoreFile)
	if h.file.Store == "" {
		if _, err := os.Stat(file + datadir.MovedSuffix); err == nil {
			return nil, fmt.Errorf("this hub was moved to PostgreSQL; give --store, or else rename %s back", file+datadir.MovedSuffix)
		}
		return hub.OpenStore(file)
	}
	if _, err := os.Stat(file); err == nil {
		h.options.Logger.Warn("this store is not in use; `signhub store move` takes one to PostgreSQL", "file", file)
	}
	return hub.OpenSharedStore(h.file.Store, h.dataFile(datadir.ScratchFile))
}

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

func (h *Hub) warnOfLooseMasterKey() {
	if info, err := os.Stat(h.file.MasterKeyFile); err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
		h.options.Logger.Warn("other users can read the master key; give it mode 0600", "file", h.file.MasterKeyFile)
	}
}
