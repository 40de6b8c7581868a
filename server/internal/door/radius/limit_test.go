package radius

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
)

func TestAnApplicationOverItsLimitIsRejectedWithTheReason(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.per_app=1")
	reply := f.exchange(f.goodRequest())
	for i := 0; i < 300 && reply.Code == radius.CodeAccessAccept; i++ {
		reply = f.exchange(f.goodRequest())
	}
	assert.Equal(t, radius.CodeAccessReject, reply.Code)
	assert.Contains(t, rfc2865.ReplyMessage_GetString(reply), "rate.per_app")
}

func TestForgedPacketsAreCountedAndDoNotShutTheClientOut(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.failures_per_minute=1")
	forger := f.withSecret("wrong")
	for range 3 {
		assert.Empty(t, f.answer(forger.signed(forger.goodRequest())))
	}
	assert.EqualValues(t, 2, maps.Collect(f.Limits.Refusals)["rate.failures_per_minute"])
	assert.Equal(t, radius.CodeAccessAccept, f.exchange(f.goodRequest()).Code)
}
