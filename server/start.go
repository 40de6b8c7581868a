package server

import (
	"fmt"
	"net"
	"os"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/store"
)

// start registers a closer for each thing that it opens. The caller must call Close if it fails.
func (h *Hub) start() error {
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

	// The listeners come before the rules, which need the public URL, and that can depend on the port.
	public, admin, err := h.listenBoth()
	if err != nil {
		return err
	}
	h.adminURL = admin.publicURL
	h.localURL = admin.localURL
	if err := h.startRules(db, public.publicURL); err != nil {
		return err
	}
	if err := h.startDoors(public, admin); err != nil {
		return err
	}
	if err := h.publishAccess(); err != nil {
		return err
	}
	if h.certificate.inUse() {
		h.background(h.followCertificate)
	}
	return nil
}

func (h *Hub) openStore() (*store.Store, error) {
	file := h.dataFile(datadir.StoreFile)
	if h.file.Store != "" {
		if exists(file) {
			const warning = "this store is not in use; `signhub store move` takes one to PostgreSQL"
			h.options.Logger.Warn(warning, "file", file)
		}
		return hub.OpenSharedStore(h.file.Store, h.dataFile(datadir.ScratchFile))
	}
	// Without this check, a hub that had been moved would start again as an empty one.
	if moved := file + datadir.MovedSuffix; exists(moved) {
		return nil, fmt.Errorf("this hub was moved to PostgreSQL; give --store, or else rename %s back", moved)
	}
	return hub.OpenStore(file)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (h *Hub) startRules(db *store.Store, publicURL string) error {
	h.config.DB = db
	h.config.MasterKeyFile = h.file.MasterKeyFile
	h.config.DataDir = h.options.DataDir
	h.config.PublicURL = publicURL
	h.config.TLSCertificate = h.certificate.leaf
	h.config.WriteBackup = h.backup
	h.config.BackupRecipients = h.file.Backup.Recipients
	h.config.Now = h.options.Now
	h.config.Logger = h.options.Logger
	rules, err := hub.Open(h.config)
	if err != nil {
		return err
	}
	h.rules = rules
	h.rules.Doctor = append(h.rules.Doctor, h.examine)
	if err := h.finishRestore(); err != nil {
		return fmt.Errorf("finishing the restore: %w", err)
	}
	h.warnOfLooseMasterKey()
	h.background(h.rules.Run)
	return nil
}

func (h *Hub) warnOfLooseMasterKey() {
	if othersCanRead(h.file.MasterKeyFile) {
		h.options.Logger.Warn("other users can read the master key; give it mode 0600", "file", h.file.MasterKeyFile)
	}
}

func (h *Hub) startDoors(public, admin *front) error {
	h.metrics = h.newMetrics()
	if h.certificates.URL == "" && h.file.MutualTLS.Listen != "" {
		_, port, _ := net.SplitHostPort(h.file.MutualTLS.Listen) // checkAddresses has already split it.
		h.certificates.URL = "https://" + net.JoinHostPort(h.publicHost(), port)
	}
	doors, err := h.openDoors()
	if err != nil {
		return err
	}
	return h.serveDoors(doors, public, admin)
}

// publishAccess tells the commands on this machine how to reach the hub, until it closes.
func (h *Hub) publishAccess() error {
	withdraw, err := datadir.Publish(h.options.DataDir, h.access())
	if err != nil {
		return err
	}
	h.onClose(withdraw)
	return nil
}

func (h *Hub) access() datadir.Access {
	access := datadir.Access{URL: h.localURL, Token: h.localToken}
	if leaf := h.certificate.leaf(); leaf != nil {
		access.Pin = certfile.Fingerprint(leaf)
	}
	return access
}
