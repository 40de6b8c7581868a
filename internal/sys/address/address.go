// Package address reads network addresses as operators and web servers write them, and says which
// parts of an address and a User-Agent identify a browser.
package address

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// ParseIP reads an address as web servers report it: with or without a port, brackets or a zone.
func ParseIP(text string) (netip.Addr, bool) {
	text = strings.TrimSpace(text)
	ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"))
	if err != nil {
		withPort, err := netip.ParseAddrPort(text)
		if err != nil {
			return netip.Addr{}, false
		}
		ip = withPort.Addr()
	}
	return ip.Unmap().WithZone(""), true
}

// IsLoopback reports whether a URL's host is this machine, to which plain text may go.
func IsLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host) // a name gives the zero address, which is not loopback
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// ParseNetwork reads a CIDR network, or one address.
func ParseNetwork(text string) (netip.Prefix, error) {
	trimmed := strings.TrimSpace(text)
	if ip, err := netip.ParseAddr(trimmed); err == nil {
		ip = ip.Unmap()
		return ip.Prefix(ip.BitLen())
	}
	network, err := netip.ParsePrefix(trimmed)
	if err != nil {
		return network, fmt.Errorf("%.60q is neither an address nor a network such as 10.0.0.0/24", text)
	}
	return network.Masked(), nil
}

// Proxies are the networks whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// ParseProxies reads a list of networks or addresses, and fails at the first that is neither.
func ParseProxies(texts []string) (Proxies, error) {
	var trusted Proxies
	for _, text := range texts {
		network, err := ParseNetwork(text)
		if err != nil {
			return nil, err
		}
		trusted = append(trusted, network)
	}
	return trusted, nil
}

// Contains reports whether the address is a proxy's.
func (p Proxies) Contains(ip netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// Client returns the address that a request came from. It reads X-Forwarded-For from the right, and
// only as far as the proxies wrote it, because the rest is the client's own claim.
func (p Proxies) Client(peer netip.Addr, forwardedFor []string) netip.Addr {
	if !p.Contains(peer) {
		return peer
	}
	client := peer
	hops := strings.Split(strings.Join(forwardedFor, ","), ",")
	for _, hop := range slices.Backward(hops) {
		ip, ok := ParseIP(hop)
		if !ok {
			break
		}
		client = ip
		if !p.Contains(client) {
			break
		}
	}
	return client
}
