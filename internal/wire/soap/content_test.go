package soap_test

import (
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
)

func encode(t *testing.T, e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return encoded
}

func declaration(name string) string { return `<?xml version="1.0" encoding="` + name + `"?>` }

func withText(text string) string { return soap11.envelope(echo("<Text>" + text + "</Text>")) }

func requireEchoes(t *testing.T, r *http.Request, want string) {
	t.Helper()
	endpoint, service := newEndpoint()
	serve(t, endpoint, r).requireStatus(t, soap11, http.StatusOK)
	require.Equal(t, want, service.echoed.Text)
}

func TestEveryEncodingReadsLikeUTF8(t *testing.T) {
	for name, c := range map[string]struct {
		encoding encoding.Encoding
		text     string
	}{
		"GBK": {simplifiedchinese.GBK, "张三镕"}, "gb2312": {simplifiedchinese.GBK, "张三"}, "cp936": {simplifiedchinese.GBK, "张三"},
		"GB18030": {simplifiedchinese.GB18030, "张𠮷"}, "Big5": {traditionalchinese.Big5, "許功蓋"}, "Shift_JIS": {japanese.ShiftJIS, "表ソ能"},
		"windows-1251": {charmap.Windows1251, "Ёжик"}, "Cp1252": {charmap.Windows1252, "€é"}, "ISO-8859-1": {charmap.ISO8859_1, "é\u0080"},
		"UTF-16": {unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "张𠮷"}, "unicode": {unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "张𠮷"},
		"UTF-16LE": {unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "张𠮷"}, "UTF-16BE": {unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "张𠮷"},
		"utf8": {unicode.UTF8BOM, "张𠮷"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, names := range [][2]string{{name, ""}, {"", name}, {name, name}, {"utf-8", name}, {name, "utf-8"}} {
				message := withText(c.text)
				if names[1] != "" {
					message = declaration(names[1]) + message
				}
				requireEchoes(t, post(`text/xml; action=urn:a/b; charset=`+names[0], encode(t, c.encoding, message)), c.text)
			}
		})
	}
}

func TestMislabelledAndUntidyUTF8(t *testing.T) {
	message := withText("张三")
	requireEchoes(t, post("text/xml", declaration("utf-16")+message), "张三")
	requireEchoes(t, post("text/xml; charset=ISO-8859-1", declaration("UTF-8")+message), "张三")
	requireEchoes(t, post("text/xml; charset=utf-8", declaration("GBK")+message), "张三")
	requireEchoes(t, post("text/xml; charset=GBK", "\uFEFF"+message), "张三")
	requireEchoes(t, post("text/xml", "\r\n  "+declaration("utf-8")+message+"\r\n\x00"), "张三")
}

const mtom = `multipart/related; type="application/xop+xml"; start=<root@a>; boundary="uuid:b"`

func part(charset, content string) string {
	return "\r\n--uuid:b\r\nContent-Type: application/xop+xml; charset=" + charset + "; type=\"text/xml\"\r\n\r\n" + content
}

func TestBadBytesAndWrappersAreRefusedByName(t *testing.T) {
	endpoint, _ := newEndpoint()
	wide := encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), withText("a"))
	for _, c := range []struct{ contentType, message, want string }{
		{"text/xml", withText("\xD5\xC5"), "not valid UTF-8"},
		{"text/xml; charset=GBK", withText("\xD5<"), "not valid GBK"},
		{"text/xml", declaration("Shift_JIS") + withText("\x81 "), "not valid SHIFT_JIS"},
		{"text/xml; charset=big5", withText("\xFF\xFF"), "not valid BIG5"},
		{"text/xml; charset=windows-1252", withText("\x81"), "not valid WINDOWS-1252"},
		{"text/xml; charset=us-ascii", withText("é"), "not valid US-ASCII"},
		{"text/xml", wide + "\x00", "not valid UTF-16"},
		{"text/xml", wide + "\x00\xD8", "not valid UTF-16"},
		{"text/xml", "\xFF\xFE\x00\x00<\x00\x00\x00", "UTF-32"},
		{"text/xml", "\x00\x00\x00<", "UTF-32"},
		{"text/xml; charset=utf-7", withText("a"), "utf-7, which is not supported"},
		{"text/xml; charset=ISO-8859-1", declaration("GBK") + withText("\xD5\xC5"), "read differently"},
		{mtom, part("utf-8", withText("a")), "cut short"},
		{mtom, part("utf-8", withText("a")) + part("utf-8", "x") + "\r\n--uuid:b--", "has an attachment"},
	} {
		serve(t, endpoint, post(c.contentType, c.message)).requireRefusal(t, soap11, c.want)
	}
}

func TestMTOMWithoutAttachments(t *testing.T) {
	requireEchoes(t, post(mtom, part("GBK", withText("\xD5\xC5"))+"\r\n--uuid:b--\r\n"), "张")
}

func TestCompressedBodiesCountUnpacked(t *testing.T) {
	packed := func(message string) *http.Request {
		var buffer strings.Builder
		w := gzip.NewWriter(&buffer)
		_, err := io.WriteString(w, message)
		require.NoError(t, errors.Join(err, w.Close()))
		r := post("text/xml", buffer.String())
		r.Header.Set("Content-Encoding", "GZIP")
		return r
	}
	requireEchoes(t, packed(withText("张")), "张")
	endpoint, _ := newEndpoint()
	serve(t, endpoint, packed(withText(strings.Repeat("a", 1<<20)))).requireRefusal(t, soap11, "1 MiB")
	r := packed("")
	r.Body = io.NopCloser(strings.NewReader(withText("a")))
	serve(t, endpoint, r).requireRefusal(t, soap11, "not valid gzip")
}

func TestAFaultHasTheActionThatItsOperationDeclares(t *testing.T) {
	const current, older = "http://www.w3.org/2005/08/addressing", "http://schemas.xmlsoap.org/ws/2004/08/addressing"
	endpoint, _ := newEndpoint()
	for _, c := range []struct{ addressing, payload, want string }{
		{current, "<Ping/>", "Port:Ping:Fault:HubFault"},
		{current, "<Nope/>", ">" + current + "/soap/fault"},
		{older, "<Ping/>", ">" + older + "/fault"},
	} {
		header := `<s:Header><Action xmlns="` + c.addressing + `">x</Action></s:Header>`
		require.Contains(t, serve(t, endpoint, soap12.request(header+body(c.payload))).Body.String(), c.want+"</Action>")
	}
}

func TestARequestForASecurityContextIsToldTheRemedy(t *testing.T) {
	endpoint, _ := newEndpoint()
	for _, trust := range []string{"http://schemas.xmlsoap.org/ws/2005/02/trust", "http://docs.oasis-open.org/ws-sx/ws-trust/200512"} {
		request := soap12.request(body(`<RequestSecurityToken xmlns="` + trust + `"/>`))
		serve(t, endpoint, request).requireRefusal(t, soap12, "EstablishSecurityContext to false")
	}
}

func TestAddressing(t *testing.T) {
	endpoint, _ := newEndpoint()
	for _, namespace := range []string{"http://www.w3.org/2005/08/addressing", "http://schemas.xmlsoap.org/ws/2004/08/addressing"} {
		addressed := func(more, content string) answer {
			return serve(t, endpoint, soap12.request(`<s:Header xmlns:a="`+namespace+`"><a:Action s:mustUnderstand="1">x</a:Action>`+
				`<a:MessageID>urn:a&amp;b</a:MessageID><a:To s:mustUnderstand="1">y</a:To>`+more+`</s:Header>`+content))
		}
		good, failed := addressed("", echo("")), addressed("", body("<Nope/>"))
		good.requireStatus(t, soap12, http.StatusOK)
		require.Contains(t, good.Body.String(), ":EchoResponse</Action>")
		for _, a := range []answer{good, failed} {
			require.Contains(t, a.Body.String(), `<RelatesTo xmlns="`+namespace+`">urn:a&amp;b<`)
			require.NotContains(t, a.Body.String(), "mustUnderstand")
		}
		addressed("<a:ReplyTo><a:Address>http://other.test/</a:Address></a:ReplyTo>", echo("")).requireRefusal(t, soap12, "only in the HTTP response")
		addressed("<a:MessageID>2</a:MessageID>", echo("")).requireRefusal(t, soap12, "one MessageID")
		addressed(`<a:New s:mustUnderstand="1"/>`, echo("")).requireFault(t, soap12, "soap:MustUnderstand", "InvalidRequest")
	}
}

func TestAReplyAddressThatIsNotAnonymousGetsTheFaultOfAddressing(t *testing.T) {
	const addressing = "http://www.w3.org/2005/08/addressing"
	endpoint, _ := newEndpoint()
	for _, name := range []string{"ReplyTo", "FaultTo"} {
		header := `<s:Header><` + name + ` xmlns="` + addressing + `"><Address>urn:other</Address></` + name + `></s:Header>`
		old := serve(t, endpoint, soap11.request(header+echo("")))
		old.requireFault(t, soap11, "wsa:OnlyAnonymousAddressSupported", "InvalidRequest")
		require.Contains(t, old.Body.String(), "</wsa:ProblemHeaderQName></wsa:FaultDetail>")
		current := serve(t, endpoint, soap12.request(header+echo("")))
		current.requireRefusal(t, soap12, "only in the HTTP response")
		require.Regexp(t, "wsa:InvalidAddressingHeader<.*wsa:OnlyAnonymousAddressSupported<", current.Body.String())
		for _, a := range []answer{old, current} {
			require.Contains(t, a.Body.String(), ">"+addressing+"/fault</Action>")
			require.Contains(t, a.Body.String(), ">wsa:"+name+"</wsa:ProblemHeaderQName>")
		}
	}
}
