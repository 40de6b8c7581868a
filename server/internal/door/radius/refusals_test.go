package radius

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"layeh.com/radius/rfc2865"
)

func TestRefusalsAreAudited(t *testing.T) {
	f := newFixture(t)
	f.answer(f.signed(f.withSecret("wrong").goodRequest()))
	f.server.answer(t.Context(), f.signed(f.goodRequest()), netip.MustParseAddrPort("198.51.100.1:1000"))
	forged := f.goodRequest()
	forged.Add(rfc2865.State_Type, []byte("guess"))
	f.exchange(forged)
	f.exchange(f.request("ann", "wrong"))
	assert.Equal(t, []string{"refused.caller vpn", "refused.caller", "refused.ticket vpn", "sign_in.failure vpn"}, f.Refusals())
}
