package address

import "net/netip"

// The hub and the Go middleware bind cookies and Signs to a browser by the two rules in this file.
// A change to either signs out everyone who holds one.

// Subnet returns the address's /24 or /64, within which a browser may move and stay signed in.
// It is the zero Prefix for the zero address.
func Subnet(ip netip.Addr) netip.Prefix {
	bits := 64
	if ip.Is4() {
		bits = 24
	}
	return netip.PrefixFrom(ip, bits).Masked()
}

// IsVersionChar reports whether a character of a User-Agent can be part of a version number. The
// caller leaves those out before it compares, so that a browser's update signs nobody out.
func IsVersionChar(c rune) bool {
	return '0' <= c && c <= '9' || c == '.' || c == '_' || c == ' '
}
