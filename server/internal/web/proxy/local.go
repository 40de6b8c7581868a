package proxy

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// relayHeaders are those that proxies add, apart from the ones that begin with a relayPrefix.
var (
	relayHeaders = []string{
		"Forwarded", "Via", "X-Real-Ip", "X-Client-Ip", "Client-Ip", "True-Client-Ip", "X-Cluster-Client-Ip",
		"Cf-Connecting-Ip", "Fastly-Client-Ip", "X-Remote-Addr", "X-Remote-Ip", "X-Scheme", "X-Arr-Log-Id",
	}
	relayPrefixes = []string{"X-Forwarded", "X-Original", "X-Envoy-"}
)

// OnThisMachine reports whether the request came from the hub's own machine, and not through a proxy there.
func OnThisMachine(r *http.Request) bool {
	peer := Peer(r)
	return (peer.IsLoopback() || peer == OwnAddress(r)) && !relayed(r)
}

// relayed looks for the marks of a proxy, whether or not it is declared. One that leaves none cannot be told.
func relayed(r *http.Request) bool {
	// nginx passes requests on in HTTP/1.0, and adds no header, unless it is told otherwise.
	if !r.ProtoAtLeast(1, 1) {
		return true
	}
	for name := range r.Header {
		hasPrefix := func(prefix string) bool { return strings.HasPrefix(name, prefix) }
		if slices.Contains(relayHeaders, name) || slices.ContainsFunc(relayPrefixes, hasPrefix) {
			return true
		}
	}
	return false
}

// OwnAddress returns the address at which a request arrived. A caller with that address is on this machine.
func OwnAddress(r *http.Request) netip.Addr {
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
		return local.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.IPv4Unspecified()
}
