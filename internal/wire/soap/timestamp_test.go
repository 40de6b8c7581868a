package soap_test

import (
	"strings"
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

func TestTheFaultForAnUnreadableRequestAnswersItsHeader(t *testing.T) {
	const wss = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
	const blocks = `<MessageID xmlns="http://www.w3.org/2005/08/addressing">urn:1</MessageID>` +
		`<Security xmlns="` + wss + `secext-1.0.xsd"><Timestamp xmlns="` + wss + `utility-1.0.xsd"/></Security>`
	endpoint, service := newEndpoint()
	endpoint.Now = time.Now
	for text, want := range map[string]string{
		"a&#x1;b":                  "malformed",
		"a\x01b":                   "malformed",
		"a\xffb":                   "malformed",
		"a<b":                      "malformed",
		strings.Repeat("a", 1<<20): "1 MiB",
	} {
		for _, d := range dialects {
			content := "<s:Header>" + blocks + "</s:Header>" + echo("<Text>"+text+"</Text>")
			chunked := d.request(content)
			chunked.ContentLength = -1
			for _, a := range []answer{serve(t, endpoint, d.request(content)), serve(t, endpoint, chunked)} {
				a.requireRefusal(t, d, want)
				assert.Contains(t, a.Body.String(), "<Created>")
				assert.Contains(t, a.Body.String(), ">urn:1</RelatesTo>")
			}
		}
	}
	assert.Nil(t, service.echoed)
	for _, unread := range []string{"&#x1;", strings.Repeat(" ", 64<<10)} {
		a := serve(t, endpoint, soap12.request("<s:Header>"+blocks+unread+"</s:Header>"+echo("<")))
		a.requireRefusal(t, soap12, "malformed")
		assert.NotContains(t, a.Body.String(), "Header>")
	}
}
