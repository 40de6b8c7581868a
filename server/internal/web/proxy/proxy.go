// Package proxy finds the client behind the proxies that the operator has declared.
package proxy

import (
	"fmt"
	"net/http"
	"net/netip"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/sys/address"
)

// Trusted is the networks whose forwarding headers are believed.
type Trusted address.Proxies

// Parse reads addresses and CIDR networks.
func Parse(networks []string) (Trusted, error) {
	trusted, err := address.ParseProxies(networks)
	if err != nil {
		return nil, fmt.Errorf("trusted_proxies: %w", err)
	}
	return Trusted(trusted), nil
}

// Contains reports whether the address is a declared proxy's.
func (t Trusted) Contains(ip netip.Addr) bool { return address.Proxies(t).Contains(ip) }

// Peer returns the address at the other end of the request's connection.
func Peer(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr) // A TCP listener always gives one.
	return peer.Addr().Unmap().WithZone("")
}

// OverTLS reports whether the client sent the request by TLS, to the hub or to a declared proxy that says so.
// Anyone is believed who says that it did not.
func (t Trusted) OverTLS(r *http.Request) bool {
	schemes := r.Header.Values("X-Forwarded-Proto")
	if len(schemes) == 0 {
		return r.TLS != nil
	}
	if len(schemes) > 1 || schemes[0] != "https" {
		return false
	}
	return r.TLS != nil || t.Contains(Peer(r))
}

// Origin returns the client's address and program. X-Forwarded-For counts only as far as declared proxies wrote it.
func (t Trusted) Origin(r *http.Request) origin.Origin {
	client := address.Proxies(t).Client(Peer(r), r.Header["X-Forwarded-For"])
	return origin.Origin{IP: client, UserAgent: r.UserAgent()}
}
