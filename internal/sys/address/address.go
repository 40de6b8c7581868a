// Package address reads network addresses as operators and web servers write them.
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
	network, err := netip.ParsePrefix(strings.TrimSpace(text))
	if ip, notIP := netip.ParseAddr(strings.TrimSpace(text)); notIP == nil {
		network, err = ip.Unmap().Prefix(ip.Unmap().BitLen())
	}
	if err != nil {
		return network, fmt.Errorf("%.60q is neither an address nor a network such as 10.0.0.0/24", text)
	}
	return network.Masked(), nil
}

// Proxies are the networks whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// ParseProxies reads each with ParseNetwork.
func ParseProxies(texts []string) (trusted Proxies, err error) {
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

// Client reads X-Forwarded-For from the right, and only as far as the proxies wrote it: the rest is the client's own claim.
func (p Proxies) Client(peer netip.Addr, forwardedFor []string) netip.Addr {
	if !p.Contains(peer) {
		return peer
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(forwardedFor, ","), ",")) {
		ip, ok := ParseIP(hop)
		if !ok {
			break
		}
		if peer = ip; !p.Contains(ip) {
			break
		}
	}
	return peer
}
