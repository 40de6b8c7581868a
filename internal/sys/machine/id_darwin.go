package machine

import (
	"os/exec"
	"regexp"
)

func machineID() (string, error) {
	listing, err := exec.Command("/usr/sbin/ioreg", "-rd1", "-c", "IOPlatformExpertDevice").Output()
	if match := regexp.MustCompile(`"IOPlatformUUID" = "([^"]+)"`).FindSubmatch(listing); match != nil {
		return string(match[1]), nil
	}
	return "", err
}
