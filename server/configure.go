package server

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/signhub/signhub/internal/adapter/connector"
	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/ldapauth"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/web/proxy"
	"github.com/signhub/signhub/store"
)

// configure reads and checks the configuration, and the files that it names. It connects to nothing.
func (h *Hub) configure() error {
	file, err := config.Load(h.options.ConfigFile)
	if err != nil {
		return err
	}
	h.file = file
	h.applyOptions()
	if err := h.checkAddresses(); err != nil {
		return err
	}
	if err := h.configureDirectories(); err != nil {
		return err
	}
	if err := h.configureSyncJobs(); err != nil {
		return err
	}
	if err := h.configureAuthorities(); err != nil {
		return err
	}
	if err := h.configureBreachList(); err != nil {
		return err
	}
	h.config.SMSGateway, err = h.file.SMS.Gateway()
	if err != nil {
		return err
	}
	h.config.AuditCollector, err = h.file.Audit.Collector()
	if err != nil {
		return err
	}
	h.notices.Allow, err = outbound.ParseAllowList(h.file.LogoutNotices.Allow)
	if err != nil {
		return fmt.Errorf("allow under [logout_notices]: %w", err)
	}
	return h.configureProxies()
}

// applyOptions lets the options override the file, and fills in what both leave out.
func (h *Hub) applyOptions() {
	h.file.Listen = cmp.Or(h.options.Listen, h.file.Listen, defaultListen)
	h.file.PublicURL = cmp.Or(h.options.PublicURL, h.file.PublicURL)
	h.file.Store = cmp.Or(h.options.Store, h.file.Store)
	if h.file.MasterKeyFile == "" {
		h.file.MasterKeyFile = h.dataFile(datadir.MasterKeyFile)
	}
}

// checkAddresses also brings the public URLs into the form in which they are compared.
func (h *Hub) checkAddresses() error {
	var err error
	h.file.PublicURL, err = cleanPublicURL(h.file.PublicURL)
	if err != nil {
		return err
	}
	h.file.Admin.PublicURL, err = cleanPublicURL(h.file.Admin.PublicURL)
	if err != nil {
		return err
	}
	if h.file.Store != "" {
		if err := store.CheckPostgresURL(h.file.Store); err != nil {
			return err
		}
	}
	listenAddresses := []string{
		h.file.Listen,
		h.file.Admin.Listen,
		h.file.Metrics.Listen,
		h.file.MutualTLS.Listen,
		h.file.RADIUS.Listen,
		h.file.LDAPServer.Listen,
		h.file.LDAPServer.ListenTLS,
	}
	for _, address := range listenAddresses {
		if address != "" && !hasPort(address) {
			return fmt.Errorf("cannot listen at %q; write it as in --listen HOST:PORT", address)
		}
	}
	return nil
}

func hasPort(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}

func (h *Hub) configureDirectories() error {
	for _, block := range h.file.Directories {
		block.Now = h.options.Now
		directory, release, err := ldapauth.Open(block.Config)
		if err != nil {
			return err
		}
		h.config.UserDirectories = append(h.config.UserDirectories, directory)
		h.releaseOnClose(release)
	}
	return nil
}

func (h *Hub) configureSyncJobs() error {
	// A job can name a directory rather than repeat its settings.
	var directories []ldapauth.Config
	for _, block := range h.file.Directories {
		directories = append(directories, block.Config)
	}
	for _, block := range h.file.Sync {
		job, release, err := connector.Open(block, directories)
		if err != nil {
			return err
		}
		h.config.SyncJobs = append(h.config.SyncJobs, job)
		h.releaseOnClose(release)
	}
	return nil
}

func (h *Hub) configureAuthorities() error {
	for i, block := range h.file.Authorities {
		outside, err := cert.LoadOutside(block.CAFile, block.CRLFile, block.MapBy)
		if err != nil {
			return fmt.Errorf("certificate_authority %d: %w", i+1, err)
		}
		h.config.OutsideCAs = append(h.config.OutsideCAs, outside)
	}
	return nil
}

func (h *Hub) configureProxies() error {
	proxies, err := proxy.Parse(h.file.TrustedProxies)
	if err != nil {
		return err
	}
	mutualURL, err := cleanPublicURL(h.file.MutualTLS.PublicURL)
	if err != nil {
		return err
	}
	h.proxies = proxies
	h.certificates = proxy.Certificates{Proxies: proxies, Secret: h.file.MutualTLS.ProxySecret, URL: mutualURL}
	return nil
}

// Check reads the configuration and the files that it names, as Start would.
// It connects to nothing, and writes nothing.
func Check(options Options) error {
	h := newHub(options)
	err := h.configure()
	if err == nil && h.file.TLS.CertFile != "" {
		_, err = h.needCertificate()
	}
	return errors.Join(err, h.Close())
}
