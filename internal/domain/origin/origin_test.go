package origin_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/policy"
)

func from(ip, userAgent string) origin.Origin {
	parsed, _ := netip.ParseAddr(ip) // "" gives the unknown address
	return origin.Origin{IP: parsed, UserAgent: userAgent}
}

// Stores and cookies hold these numbers, so they can never change.
func TestProgramKeepsItsStoredValues(t *testing.T) {
	assert.Zero(t, origin.Program(""))
	assert.Equal(t, uint64(0x8dae1391fa9e14f1), origin.Program("Mozilla/5.0 (Mac OS X 10_15_7) Firefox/140.0"))
	assert.Equal(t, uint64(0xb538f990e85962dd), origin.Program("caf\xe9 1.0"))
}

func TestABindingMatchesOnlyItsOwnNetworkAndProgram(t *testing.T) {
	bound := from("192.0.2.7", "Firefox/140.0").Bind()
	for name, c := range map[string]struct {
		origin  origin.Origin
		binding string
		want    bool
	}{
		"an update within the subnet": {from("192.0.2.8", "Firefox/141.0.1"), policy.BindSubnet, true},
		"another subnet":              {from("192.0.3.7", "Firefox/140.0"), policy.BindSubnet, false},
		"another program":             {from("192.0.2.7", "Chrome/140.0"), policy.BindSubnet, false},
		"an unknown origin":           {from("", ""), policy.BindSubnet, true},
		"the exact address":           {from("192.0.2.7", "Firefox/140.0"), policy.BindExact, true},
		"a neighbour, when exact":     {from("192.0.2.8", "Firefox/140.0"), policy.BindExact, false},
		"any address, when off":       {from("198.51.100.1", "Firefox/140.0"), policy.BindOff, true},
		"another program, when off":   {from("192.0.2.7", "Chrome/140.0"), policy.BindOff, false},
	} {
		assert.Equal(t, c.want, bound.Matches(c.origin, c.binding), name)
	}
	assert.True(t, origin.Binding{}.Matches(from("192.0.2.7", "Firefox/140.0"), policy.BindExact))
}
