package server

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/datadir"
)

const certificateCheckInterval = 2 * time.Second

// A servedCertificate is the TLS certificate of every listener. It follows its files.
type servedCertificate struct {
	atomic.Pointer[tls.Certificate]
	load       func() (*tls.Certificate, error)
	refreshing sync.Mutex
	// problem is the last one logged, so that a lasting one is logged once.
	problem string
}

func (c *servedCertificate) leaf() *x509.Certificate {
	if current := c.Load(); current != nil {
		return current.Leaf
	}
	return nil
}

// inUse reports whether any listener has asked for the certificate.
func (c *servedCertificate) inUse() bool { return c.load != nil }

func (c *servedCertificate) tlsConfig() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.Load(), nil },
	}
}

// needCertificate loads or makes the certificate, when the first listener asks for one.
func (h *Hub) needCertificate(hosts ...string) (*tls.Config, error) {
	c := &h.certificate
	if c.inUse() {
		return c.tlsConfig(), nil
	}
	c.load = h.certificateLoader(hosts)
	first, err := c.load()
	if err != nil {
		return nil, err
	}
	c.Store(first)
	return c.tlsConfig(), nil
}

func (h *Hub) certificateLoader(hosts []string) func() (*tls.Certificate, error) {
	if h.file.TLS.CertFile != "" {
		return h.loadGivenCertificate
	}
	// One certificate is made for all the listeners, so it must name the administrators' host too.
	if h.file.Admin.Listen != "" {
		hosts = append(hosts, h.adminHost())
	}
	path := h.dataFile(datadir.TLSFile)
	const warning = "serving TLS with a self-made certificate; set cert_file and key_file under [tls] to use your own"
	h.options.Logger.Warn(warning, "file", path)
	return func() (*tls.Certificate, error) { return selfMadeCertificate(path, hosts, h.options.Now()) }
}

func (h *Hub) loadGivenCertificate() (*tls.Certificate, error) {
	certificate, err := tls.LoadX509KeyPair(h.file.TLS.CertFile, h.file.TLS.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("loading the [tls] certificate: %w", err)
	}
	return &certificate, nil
}

func (h *Hub) adminHost() string {
	// checkAddresses has already parsed both.
	public, _ := url.Parse(h.file.Admin.PublicURL)
	listenHost, _, _ := net.SplitHostPort(h.file.Admin.Listen)
	return cmp.Or(public.Hostname(), listenHost, "localhost")
}

// refreshCertificate goes on with the present certificate while the files are half replaced, or wrong.
func (h *Hub) refreshCertificate() {
	c := &h.certificate
	c.refreshing.Lock()
	defer c.refreshing.Unlock()
	err := h.reloadCertificate()
	if err == nil {
		c.problem = ""
		return
	}
	if err.Error() != c.problem {
		c.problem = err.Error()
		h.options.Logger.Warn("the TLS certificate was not renewed", "error", err)
	}
}

func (h *Hub) reloadCertificate() error {
	c := &h.certificate
	loaded, err := c.load()
	if err != nil {
		return err
	}
	if slices.EqualFunc(loaded.Certificate, c.Load().Certificate, bytes.Equal) {
		return nil
	}
	c.Store(loaded)
	h.options.Logger.Info("serving a new TLS certificate", "expires", loaded.Leaf.NotAfter)
	// The commands on this machine pin the certificate, so they must learn of the new one.
	return datadir.Republish(h.options.DataDir, h.access())
}

func (h *Hub) followCertificate(ctx context.Context) error {
	tick := time.Tick(certificateCheckInterval)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
			h.refreshCertificate()
		}
	}
}
