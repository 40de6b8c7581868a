package server

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"runtime"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/sys/address"
)

// widestProxyNetwork is the fewest bits in a trusted network that is not reported.
const widestProxyNetwork = 8

// examine is a doctor.Examination of what belongs to this node: its store, its files and its configuration.
func (h *Hub) examine(context.Context) ([]doctor.Finding, error) {
	var found weaknesses
	h.examineFiles(&found)
	h.examineAddresses(&found)
	h.examinePlainText(&found)
	if err := h.rules.DB.Ready(); err != nil {
		found = append(found, doctor.Finding{
			Check:    "store",
			Severity: doctor.Failure,
			Detail:   "the store cannot be used: " + err.Error(),
			Advice:   "make room on its disk, or bring its database back; the hub then recovers by itself",
		})
	}
	return found, nil
}

type weaknesses []doctor.Finding

// addConfig adds a weakness that a change to the configuration file mends.
func (w *weaknesses) addConfig(key, detail, change string) {
	*w = append(*w, doctor.Finding{
		Check:    "config." + key,
		Severity: doctor.Warning,
		Detail:   detail,
		Advice:   change + " in the configuration, and restart the hub",
	})
}

func (h *Hub) examineFiles(found *weaknesses) {
	if othersCanRead(h.file.MasterKeyFile) {
		*found = append(*found, doctor.Finding{
			Check:    "master_key_file",
			Severity: doctor.Warning,
			Detail:   "other users of the hub's machine can read the master key",
			Advice:   "chmod 600 " + h.file.MasterKeyFile,
		})
	}
	if h.certificate.inUse() && h.file.TLS.CertFile == "" {
		found.addConfig("tls", "the hub serves a self-made TLS certificate, which no browser trusts",
			"set cert_file and key_file under [tls]")
	}
}

func othersCanRead(path string) bool {
	// A file's mode says nothing about who can read it on Windows.
	if runtime.GOOS == "windows" {
		return false
	}
	info, err := os.Stat(path)
	return err == nil && info.Mode().Perm()&0o077 != 0
}

func (h *Hub) examineAddresses(found *weaknesses) {
	if isPlainBeyondLoopback(h.URL()) {
		found.addConfig("public_url", "browsers reach the hub by plain HTTP, which exposes passwords and cookies",
			"give public_url an https address")
	}
	if h.adminURL != h.URL() && isPlainBeyondLoopback(h.adminURL) {
		found.addConfig("admin.public_url", "administrators reach the hub by plain HTTP",
			"give public_url under [admin] an https address")
	}
	for _, text := range h.file.TrustedProxies {
		network, err := netip.ParsePrefix(text)
		if err == nil && network.Bits() < widestProxyNetwork {
			found.addConfig("trusted_proxies", fmt.Sprintf("anyone in %s may state any client's address", text),
				"list only your proxies in trusted_proxies")
		}
	}
	if listensEverywhere(h.file.Metrics.Listen) {
		found.addConfig("metrics.listen", "anyone who can reach any of the machine's addresses can read the metrics",
			"give listen under [metrics] the address of the monitoring network")
	}
}

func isPlainBeyondLoopback(publicURL string) bool {
	u, _ := url.Parse(publicURL) // cleanPublicURL has already parsed it.
	return u.Scheme == "http" && !address.IsLoopback(u.Hostname())
}

func listensEverywhere(listen string) bool {
	host, _, err := net.SplitHostPort(listen)
	return err == nil && (host == "" || net.ParseIP(host).IsUnspecified())
}

func (h *Hub) examinePlainText(found *weaknesses) {
	const key = "insecure_plain_text"
	const useTLS = "use ldaps:// or start_tls = true, and remove " + key
	if h.file.LDAPServer.InsecurePlainText {
		found.addConfig(key, "the LDAP door takes passwords without TLS", "remove "+key+" from [ldap_server]")
	}
	for _, block := range h.file.Directories {
		if block.InsecurePlainText {
			found.addConfig(key, "passwords may go to the directory "+block.Name+" without TLS", useTLS)
		}
	}
	for _, block := range h.file.Sync {
		if block.InsecurePlainText {
			found.addConfig(key, "the sync job "+block.Name+" may send its password without TLS", useTLS)
		}
	}
}
