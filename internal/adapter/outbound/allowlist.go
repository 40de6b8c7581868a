package outbound

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/sys/address"
)

var hostPattern = regexp.MustCompile(`^(\*\.)?[\pL\pN_-]+(\.[\pL\pN_-]+)*$`)

// An AllowList names the hosts that a URL may have. The zero AllowList allows any.
type AllowList struct {
	// A name that begins with a dot stands for every name under it.
	names    []string
	networks []netip.Prefix
}

// ParseAllowList reads host names, patterns such as *.example.org, addresses and networks.
func ParseAllowList(entries []string) (AllowList, error) {
	var list AllowList
	for _, entry := range entries {
		network, err := address.ParseNetwork(entry)
		switch {
		case err == nil:
			list.networks = append(list.networks, network)
		case hostPattern.MatchString(entry):
			list.names = append(list.names, strings.ToLower(strings.TrimPrefix(entry, "*")))
		default:
			return AllowList{}, fmt.Errorf("%q is not a host name, a pattern such as *.example.org, or a network", entry)
		}
	}
	return list, nil
}

// has judges the host as the URL spells it. A network therefore allows no name.
func (l AllowList) has(host string) bool {
	if l.names == nil && l.networks == nil {
		return true
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return slices.ContainsFunc(l.networks, func(network netip.Prefix) bool { return network.Contains(ip.Unmap()) })
	}
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	return slices.ContainsFunc(l.names, func(name string) bool {
		return host == name || strings.HasPrefix(name, ".") && strings.HasSuffix(host, name)
	})
}
