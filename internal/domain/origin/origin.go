// Package origin says where a person's request came from, and whether two requests came from the same place.
package origin

import (
	"net/netip"

	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/address"
)

// An Origin is a person's address and program. Either may be unknown.
type Origin struct {
	IP        netip.Addr
	UserAgent string
}

// Network returns the part of an address that a value of cookie.bind_ip compares.
func Network(ip netip.Addr, binding string) netip.Prefix {
	switch {
	case binding == policy.BindOff || !ip.IsValid():
		return netip.Prefix{}
	case binding == policy.BindSubnet:
		return address.Subnet(ip)
	default:
		return netip.PrefixFrom(ip, ip.BitLen())
	}
}

// Program reduces a User-Agent, less its version numbers, to a number that is zero only for an empty
// one. The hash is FNV-1a, since whoever could forge a collision could send the header itself.
func Program(userAgent string) uint64 {
	const (
		fnvOffset = 14695981039346656037
		fnvPrime  = 1099511628211
	)
	if userAgent == "" {
		return 0
	}
	sum := uint64(fnvOffset)
	for _, c := range []byte(userAgent) {
		if !address.IsVersionChar(rune(c)) {
			sum = (sum ^ uint64(c)) * fnvPrime
		}
	}
	return sum | 1
}

// A Binding is what is kept of the Origin that something was issued to.
type Binding struct {
	IP      netip.Addr `json:"ip,omitzero"`
	Program uint64     `json:"program,omitempty"`
}

// Bind returns what to store of the origin, so that later requests can be compared with it.
func (o Origin) Bind() Binding { return Binding{o.IP, Program(o.UserAgent)} }

// Matches reports whether a request comes from the bound place. It compares only the parts that both
// sides know. Binding is the value of cookie.bind_ip.
func (b Binding) Matches(o Origin, binding string) bool {
	if b.IP.IsValid() && o.IP.IsValid() && Network(b.IP, binding) != Network(o.IP, binding) {
		return false
	}
	return b.Program == 0 || o.UserAgent == "" || b.Program == Program(o.UserAgent)
}
