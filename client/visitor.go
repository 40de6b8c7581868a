package client

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// proxies are the networks whose X-Forwarded-For is believed.
type proxies []netip.Prefix

func parseProxies(texts []string) (trusted proxies, err error) {
	for _, text := range texts {
		network, err := netip.ParsePrefix(strings.TrimSpace(text))
		if ip := parseAddress(text); ip.IsValid() {
			network, err = ip.Prefix(ip.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("signhub: TrustedProxies: %q is neither an address nor a network such as 10.0.0.0/24", text)
		}
		trusted = append(trusted, network)
	}
	return trusted, nil
}

func (p proxies) contain(ip netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// A visitor is where a request came from. The address is unknown on a Unix socket.
type visitor struct {
	ip        netip.Addr
	userAgent string
}

// visitor steps back through X-Forwarded-For while the writer is trusted. The rest is the client's own claim.
func (p proxies) visitor(r *http.Request) visitor {
	ip := parseAddress(r.RemoteAddr)
	hops := strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")
	for i := len(hops) - 1; i >= 0 && p.contain(ip); i-- {
		earlier := parseAddress(hops[i])
		if !earlier.IsValid() {
			break
		}
		ip = earlier
	}
	return visitor{ip, r.UserAgent()}
}

func parseAddress(text string) netip.Addr {
	text = strings.TrimSpace(text)
	ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text) // its zero value is no address
		ip = withPort.Addr()
	}
	return ip.Unmap().WithZone("")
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
