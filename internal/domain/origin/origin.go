// Package origin says where a person's request came from, and whether two requests came from the same place.
package origin

import (
	"net/netip"

	"github.com/signhub/signhub/internal/domain/policy"
)

// An Origin is a person's address and program. Either may be unknown.
type Origin struct {
	IP        netip.Addr
	UserAgent string
}

// Network returns the part of an address that a value of cookie.bind_ip compares.
func Network(ip netip.Addr, binding string) netip.Prefix {
	bits := ip.BitLen()
	switch {
	case binding == policy.BindOff || !ip.IsValid():
		return netip.Prefix{}
	case binding == policy.BindSubnet && ip.Is4():
		bits = 24
	case binding == policy.BindSubnet:
		bits = 64
	}
	return netip.PrefixFrom(ip, bits).Masked()
}

// Program reduces a User-Agent, less its version numbers, to a number: zero for
// none. It is FNV-1a, since whoever could forge a collision could send the header itself.
func Program(userAgent string) uint64 {
	if userAgent == "" {
		return 0
	}
	sum := uint64(14695981039346656037)
	for i := range len(userAgent) {
		if c := userAgent[i]; (c < '0' || c > '9') && c != '.' && c != '_' && c != ' ' {
			sum = (sum ^ uint64(c)) * 1099511628211
		}
	}
	return sum | 1
}

// A Binding is what is kept of the Origin that something was issued to.
type Binding struct {
	IP      netip.Addr `json:"ip,omitzero"`
	Program uint64     `json:"program,omitempty"`
}

// Bind returns the origin's Binding.
func (o Origin) Bind() Binding { return Binding{o.IP, Program(o.UserAgent)} }

// Matches compares the parts that both sides know.
func (b Binding) Matches(o Origin, binding string) bool {
	if b.IP.IsValid() && o.IP.IsValid() && Network(b.IP, binding) != Network(o.IP, binding) {
		return false
	}
	return b.Program == 0 || o.UserAgent == "" || b.Program == Program(o.UserAgent)
}
