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

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/datadir"
)

// A servedCertificate is the TLS certificate of every listener. It follows its files.
type servedCertificate struct {
	atomic.Pointer[tls.Certificate]
	load       func() (*tls.Certificate, error)
	refreshing sync.Mutex
	// problem is the last one logged.
	problem string
}

func (c *servedCertificate) leaf() *x509.Certificate {
	if current := c.Load(); current != nil {
		return current.Leaf
	}
	return nil
}

func (c *servedCertificate) tlsConfig() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.Load(), nil }}
}

// needCertificate loads or makes the certificate, when the first listener asks for one.
func (h *Hub) needCertificate(hosts ...string) (*tls.Config, error) {
	c, files := &h.certificate, h.file.TLS
	if c.load != nil {
		return c.tlsConfig(), nil
	}
	// It is made once, for all the listeners.
	if admin, _ := url.Parse(h.file.Admin.PublicURL); h.file.Admin.Listen != "" { // cleanPublicURL has parsed it
		host, _, _ := net.SplitHostPort(h.file.Admin.Listen)
		hosts = append(hosts, cmp.Or(admin.Hostname(), host, "localhost"))
	}
	c.load = func() (*tls.Certificate, error) {
		certificate, err := tls.LoadX509KeyPair(files.CertFile, files.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("loading the [tls] certificate: %w", err)
		}
		return &certificate, nil
	}
	if files.CertFile == "" {
		path := h.dataFile(datadir.TLSFile)
		h.options.Logger.Warn("serving TLS with a self-made certificate; set cert_file and key_file under [tls] to use your own", "file", path)
		c.load = func() (*tls.Certificate, error) { return selfMadeCertificate(path, hosts, h.options.Now()) }
	}
	first, err := c.load()
	c.Store(first)
	return c.tlsConfig(), err
}

// refreshCertificate goes on with the present certificate while the files are half replaced, or wrong.
func (h *Hub) refreshCertificate() {
	c := &h.certificate
	c.refreshing.Lock()
	defer c.refreshing.Unlock()
	fresh, err := c.load()
	if err == nil && !slices.EqualFunc(fresh.Certificate, c.Load().Certificate, bytes.Equal) {
		c.Store(fresh)
		h.options.Logger.Info("serving a new TLS certificate", "expires", fresh.Leaf.NotAfter)
		err = datadir.Republish(h.options.DataDir, h.access())
	}
	if err == nil {
		c.problem = ""
	} else if err.Error() != c.problem {
		c.problem = err.Error()
		h.options.Logger.Warn("the TLS certificate was not renewed", "error", err)
	}
}

func (h *Hub) followCertificate(ctx context.Context) error {
	for tick := time.Tick(2 * time.Second); ; h.refreshCertificate() {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		}
	}
}

func (h *Hub) access() datadir.Access {
	access := datadir.Access{URL: h.localURL, Token: h.localToken}
	if leaf := h.certificate.leaf(); leaf != nil {
		access.Pin = certfile.Fingerprint(leaf)
	}
	return access
}
