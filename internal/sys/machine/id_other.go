//go:build !windows && !darwin

package machine

import (
	"os"
	"strings"
)

// machineID falls back on the host name, as it must in most containers.
func machineID() (string, error) {
	for _, path := range []string{"/etc/machine-id", "/var/lib/dbus/machine-id"} {
		if text, err := os.ReadFile(path); err == nil && len(text) >= 32 {
			return strings.TrimSpace(string(text)), nil
		}
	}
	return os.Hostname()
}
