package client

import (
	"net/http"
	"net/netip"
	"strings"

	"github.com/signhub/signhub/internal/sys/address"
)

// A visitor is where a request came from. The address is unknown on a Unix socket.
type visitor struct {
	ip        netip.Addr
	userAgent string
}

func newVisitor(r *http.Request, proxies address.Proxies) visitor {
	peer, _ := address.ParseIP(r.RemoteAddr)
	return visitor{ip: proxies.Client(peer, r.Header["X-Forwarded-For"]), userAgent: r.UserAgent()}
}

func (v visitor) origin() Origin {
	if !v.ip.IsValid() {
		return Origin{UserAgent: v.userAgent}
	}
	return Origin{IP: v.ip.String(), UserAgent: v.userAgent}
}

// program returns the User-Agent less its version numbers.
func (v visitor) program() string {
	return strings.Map(func(c rune) rune {
		if address.IsVersionChar(c) {
			return -1
		}
		return c
	}, v.userAgent)
}
