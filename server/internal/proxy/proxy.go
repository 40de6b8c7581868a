// Package proxy finds the client behind the proxies that the operator has declared.
package proxy

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/origin"
)

// Trusted is the networks whose forwarding headers are believed.
type Trusted []netip.Prefix

// Parse reads addresses and CIDR networks.
func Parse(networks []string) (trusted Trusted, err error) {
	for _, text := range networks {
		network, err := netip.ParsePrefix(strings.TrimSpace(text))
		if ip, ipErr := netip.ParseAddr(strings.TrimSpace(text)); ipErr == nil {
			network, err = ip.Unmap().Prefix(ip.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("trusted_proxies: %q is neither an address nor a network such as 10.0.0.0/24", text)
		}
		trusted = append(trusted, network)
	}
	return trusted, nil
}

// Contains reports whether the address is a declared proxy's.
func (t Trusted) Contains(ip netip.Addr) bool {
	return slices.ContainsFunc(t, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// Peer returns the address at the other end of the request's connection.
func Peer(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr) // a TCP listener always gives one
	return address.Addr().Unmap().WithZone("")
}

// Origin returns the client. X-Forwarded-For is read from the right, and only
// as far as declared proxies wrote it: the rest is the client's own claim.
func (t Trusted) Origin(r *http.Request) origin.Origin {
	from := origin.Origin{IP: Peer(r), UserAgent: r.UserAgent()}
	if !t.Contains(from.IP) {
		return from
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")) {
		ip, ok := origin.ParseIP(hop)
		if !ok {
			break
		}
		if from.IP = ip; !t.Contains(ip) {
			break
		}
	}
	return from
}
