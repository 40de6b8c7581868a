package xmltree

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var poll = []byte(`<?xml version="1.0" encoding="utf-8"?><soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"` +
	` xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xsd="http://www.w3.org/2001/XMLSchema"><soap:Body>` +
	`<Get_SSOCacheUser xmlns="urn:signhub:sso:v1"><Sign>` + strings.Repeat("PFNpZ24gSU", 170) + `</Sign><Client><IP>192.0.2.10</IP>` +
	`<UserAgent>Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0</UserAgent>` +
	`<IdleSeconds>4</IdleSeconds></Client></Get_SSOCacheUser></soap:Body></soap:Envelope>`)

func BenchmarkParsePoll(b *testing.B) { benchmarkParse(b, poll) }

// BenchmarkParseAwkward shows that no shape of input is quadratic: each keeps its MB/s as it grows.
func BenchmarkParseAwkward(b *testing.B) {
	for _, shape := range []struct{ name, before, item, after string }{
		{"attributes", "<a", ` a#=""`, "/>"},
		{"long namespace", `<a xmlns:p="` + strings.Repeat("u", maxNamespaceLength) + `"`, ` p:a#=""`, "/>"},
		{"declarations", "<a", ` xmlns:p#="u#" p#:a=""`, "/>"},
		{"scopes", "<a>", `<p#:b xmlns:p#="u"/>`, "</a>"},
		{"elements", "<a>", "<b/>x", "</a>"},
		{"pieces", "<a>", "x<!----><![CDATA[y]]>", "</a>"},
		{"references", "<a>", "&lt;\r", "</a>"},
		{"brackets", "<a>", "]", "</a>"},
	} {
		for _, size := range []int{128 << 10, 1 << 20} {
			data := []byte(shape.before)
			for i := 0; len(data) < size; i++ {
				data = append(data, strings.ReplaceAll(shape.item, "#", fmt.Sprint(i))...)
			}
			data = append(data, shape.after...)
			b.Run(fmt.Sprintf("%s/%dKiB", shape.name, size>>10), func(b *testing.B) { benchmarkParse(b, data) })
		}
	}
}

func benchmarkParse(b *testing.B, data []byte) {
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(data); err != nil {
			require.NoError(b, err)
		}
	}
}
