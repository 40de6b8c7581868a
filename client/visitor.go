package client

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"

	"github.com/signhub/signhub/internal/sys/address"
)

// proxies are the networks whose X-Forwarded-For is believed.
type proxies address.Proxies

func parseProxies(texts []string) (proxies, error) {
	trusted, err := address.ParseProxies(texts)
	if err != nil {
		return nil, fmt.Errorf("signhub: TrustedProxies: %w", err)
	}
	return proxies(trusted), nil
}

// A visitor is where a request came from. The address is unknown on a Unix socket.
type visitor struct {
	ip        netip.Addr
	userAgent string
}

func (p proxies) visitor(r *http.Request) visitor {
	peer, _ := address.ParseIP(r.RemoteAddr)
	return visitor{address.Proxies(p).Client(peer, r.Header["X-Forwarded-For"]), r.UserAgent()}
}

func (v visitor) origin() Origin {
	if !v.ip.IsValid() {
		return Origin{UserAgent: v.userAgent}
	}
	return Origin{IP: v.ip.String(), UserAgent: v.userAgent}
}

// network is the /24 or /64.
func (v visitor) network() string {
	bits := 64
	if v.ip.Is4() {
		bits = 24
	}
	return netip.PrefixFrom(v.ip, bits).Masked().String()
}

// program is the User-Agent less its version numbers, so that an update signs nobody out.
func (v visitor) program() string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("0123456789._ ", r) {
			return -1
		}
		return r
	}, v.userAgent)
}
