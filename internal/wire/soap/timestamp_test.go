package soap_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestOnlyARequestWithATimestampGetsOneBack(t *testing.T) {
	const wss = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
	endpoint, _ := newEndpoint()
	endpoint.Now = func() time.Time { return time.Date(2030, 1, 31, 17, 30, 0, 0, time.FixedZone("", 8*3600)) }
	reply := func(security, content string) string {
		header := `<s:Header><Security xmlns="` + wss + `secext-1.0.xsd">` + security + `</Security></s:Header>`
		return serve(t, endpoint, soap11.request(header+content)).Body.String()
	}
	timestamp := `<Timestamp xmlns="` + wss + `utility-1.0.xsd"><Created>2030-01-31T09:29:00Z</Created></Timestamp>`
	for name, dated := range map[string]string{
		"an answer":        reply(timestamp, echo("")),
		"a fault":          reply(timestamp, body("<Nope/>")),
		"a refused header": reply(timestamp+"<Unknown/>", echo("")),
	} {
		assert.Contains(t, dated, "<Created>2030-01-31T09:30:00.000Z</Created><Expires>2030-01-31T09:35:00.000Z</Expires>", name)
		assert.NotContains(t, dated, "mustUnderstand", name)
	}
	assert.NotContains(t, reply("", echo("")), "Security")
}
