package server

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/signhub/signhub/store"

	"github.com/signhub/signhub/internal/adapter/connector"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/ldapauth"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

// configure reads and checks the configuration. It opens nothing.
func (h *Hub) configure() (err error) {
	if h.file, err = config.Load(h.options.ConfigFile); err != nil {
		return err
	}
	h.file.Listen = cmp.Or(h.options.Listen, h.file.Listen, defaultListen)
	h.file.MasterKeyFile = cmp.Or(h.file.MasterKeyFile, h.dataFile(datadir.MasterKeyFile))
	if h.file.PublicURL, err = cleanPublicURL(cmp.Or(h.options.PublicURL, h.file.PublicURL)); err != nil {
		return err
	}
	if h.file.Admin.PublicURL, err = cleanPublicURL(h.file.Admin.PublicURL); err != nil {
		return err
	}
	if h.file.Store = cmp.Or(h.options.Store, h.file.Store); h.file.Store != "" {
		if err := store.CheckPostgresURL(h.file.Store); err != nil {
			return err
		}
	}
	for _, address := range []string{
		h.file.Listen, h.file.Admin.Listen, h.file.Metrics.Listen, h.file.MutualTLS.Listen, h.file.RADIUS.Listen, h.file.LDAPServer.Listen, h.file.LDAPServer.ListenTLS,
	} {
		_, port, _ := net.SplitHostPort(address) // a bad one has no port
		if _, err := strconv.ParseUint(port, 10, 16); err != nil && address != "" {
			return fmt.Errorf("cannot listen at %q; write it as in --listen HOST:PORT", address)
		}
	}
	var directories []ldapauth.Config
	for _, block := range h.file.Directories {
		directories = append(directories, block.Config)
		block.Now = h.options.Now
		directory, release, err := ldapauth.Open(block.Config)
		if err != nil {
			return err
		}
		h.config.UserDirectories = append(h.config.UserDirectories, directory)
		h.onClose(func() error { release(); return nil })
	}
	for _, block := range h.file.Sync {
		job, release, err := connector.Open(block, directories)
		if err != nil {
			return err
		}
		h.config.SyncJobs = append(h.config.SyncJobs, job)
		h.onClose(func() error { release(); return nil })
	}
	for i, block := range h.file.Authorities {
		outside, err := cert.LoadOutside(block.CAFile, block.CRLFile, block.MapBy)
		if err != nil {
			return fmt.Errorf("certificate_authority %d: %w", i+1, err)
		}
		h.config.OutsideCAs = append(h.config.OutsideCAs, outside)
	}
	if h.config.SMSGateway, err = h.file.SMS.Gateway(); err != nil {
		return err
	}
	if h.proxies, err = proxy.Parse(h.file.TrustedProxies); err != nil {
		return err
	}
	h.certificates = proxy.Certificates{Proxies: h.proxies, Secret: h.file.MutualTLS.ProxySecret}
	h.certificates.URL, err = cleanPublicURL(h.file.MutualTLS.PublicURL)
	return err
}

// Check reads the configuration and the files that it names, as Start would. It connects to nothing, and writes nothing.
func Check(options Options) error {
	h := newHub(options)
	err := h.configure()
	if err == nil && h.file.TLS.CertFile != "" {
		_, err = h.needCertificate()
	}
	return errors.Join(err, h.Close())
}
