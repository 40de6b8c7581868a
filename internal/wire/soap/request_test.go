package soap_test

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/tool/wsdlgen/testdata/generated/sample"
)

func captured(t *testing.T, name string) *http.Request {
	data, err := os.ReadFile(filepath.Join("../../../testdata/wire", name+".http"))
	require.NoError(t, err)
	r, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(data)))
	require.NoError(t, err)
	return r
}

func TestRequestsOfRealStacks(t *testing.T) {
	// Only stacks that write a CR as a reference keep it: XML makes a literal CR LF into LF.
	for name, want := range map[string]struct{ at, scope, suffix string }{
		"asmx-11-ok":         {"09:55:57.342669", "a\nb", ""},
		"asmx-12-ok":         {"09:55:58.797701", "a\nb", ""},
		"axis-11-ok":         {"09:56:15.794", "a\nb", ""},
		"axis-11-surrogates": {"09:56:16.382", "a\nb", "𠮷"},
		"jaxws-11-ok":        {"09:56:10.069", "a\r\nb", ""},
		"jaxws-12-ok":        {"09:56:10.978", "a\r\nb", ""},
		"php-11-ok":          {"09:56:18", "a\r\nb", ""},
		"wcf-11-ok":          {"09:56:00.097439", "a\nb", ""},
		"wcf-12-ok":          {"09:56:00.945899", "a\nb", ""},
		"zeep-11-ok":         {"17:56:16.997725", "a\r\nb", ""},
	} {
		d := soap11
		if strings.Contains(name, "-12-") {
			d = soap12
		}
		endpoint, service := newEndpoint()
		serve(t, endpoint, captured(t, name)).requireStatus(t, d, http.StatusOK)
		at, err := time.Parse(time.DateTime, "2026-12-21 "+want.at)
		require.NoError(t, err)
		assert.Equal(t, &sample.LoginRequest{
			User: `张三 Иван &<>"` + want.suffix, At: at, Scope: []string{"x", want.scope}, Blob: make([]byte, 100),
		}, service.login, name)
	}
}

func TestValuesAsTheyCome(t *testing.T) {
	for fields, want := range map[string]sample.Kinds{
		"\n <Flag> 1 </Flag>\n <Int>\n+07 </Int><Text> a </Text>": {Flag: true, Int: 7, Text: " a "},
		"<Long>-9223372036854775808</Long>":                       {Long: -1 << 63},
		"<Text>a<!-- -->b<?p?><![CDATA[<c>]]></Text>":             {Text: "ab<c>"},
		`<Int xsi:nil="true"/><Inner xsi:nil="1"> </Inner>`:       {},
		`<Int xsi:nil="false" xsi:type="int">1</Int><Inner/>`:     {Int: 1, Inner: &sample.Kinds{}},
		`<List_Item/><Int>1</Int><List_Item xsi:nil="true"/>`:     {Int: 1, ListItem: []sample.Kinds{{}}},
		"<Data> YW\r\n\tJj </Data>":                               {Data: []byte("abc")},
		"<Time>2030-01-31T09:30:00.1234567-00:30</Time>":          {Time: time.Date(2030, 1, 31, 10, 0, 0, 123456700, time.UTC)},
		"<Time>2030-01-31T24:00:00</Time>":                        {Time: time.Date(2030, 2, 1, 0, 0, 0, 0, time.UTC)},
		"<Time>0001-01-01T00:00:00</Time>":                        {},
	} {
		endpoint, service := newEndpoint()
		serve(t, endpoint, soap11.request(echo(fields))).requireStatus(t, soap11, http.StatusOK)
		assert.Equal(t, &want, service.echoed, fields)
	}
}

var refusals = map[string]string{
	"":                                 "the Envelope has no Body",
	body(""):                           "the Body is empty",
	body("<Ping/><Ping/>"):             "a second element, Ping",
	body("secret<Ping/>"):              "the Body holds text",
	echo("") + echo(""):                "expected one Body",
	echo("") + "<s:Header/>":           "after its Body",
	"<s:Header/><s:Header/>":           "expected Body",
	"<Body><Ping/></Body>":             "Body in the namespace urn:example:sso:v1; expected Body",
	body("<Nope/>"):                    "Nope in the namespace urn:example:sso:v1 is unknown; expected one of these in the namespace urn:example:sso:v1: Echo, Login, Ping",
	body(`<Echo xmlns="urn:x"/>`):      "Echo is in the namespace urn:x; expected the namespace urn:example:sso:v1",
	body("<Ping/>"):                    "does not implement the operation Ping",
	body("<Ping><X/></Ping>"):          "Ping/X is unknown; expected no content",
	body("<Echo/>"):                    "required element Echo/Value is missing",
	echo("secret"):                     "Echo/Value holds text",
	echo("<text>secret</text>"):        "Echo/Value/text is unknown; expected only the elements Text, Int,",
	echo(`<Text xmlns=""/>`):           "Echo/Value/Text is in no namespace; expected the namespace urn:example:sso:v1",
	echo("<Text/><Int>1</Int><Text/>"): "Echo/Value/Text is given twice",
	echo("<Text><secret/></Text>"):     "Echo/Value/Text holds an element",
	echo("<Text>&secret;</Text>"):      "malformed or refused XML: line 1",
	echo("<Int>secret</Int>"):          "Echo/Value/Int has a bad value; expected an xs:int",
	echo("<Int>2147483648</Int>"):      "xs:int",
	echo("<Int/>"):                     "xs:int",
	echo("<Long>1_0</Long>"):           "xs:long",
	echo("<Flag>True</Flag>"):          "xs:boolean",
	echo("<Data>secret!</Data>"):       "xs:base64Binary",
	echo("<Time>secret</Time>"):        "xs:dateTime",

	echo("<Time>2030-02-30T00:00:00Z</Time>"):                   "xs:dateTime",
	echo("<Time>2030-01-31T24:00:01Z</Time>"):                   "xs:dateTime",
	echo("<Time>2030-01-31T09:30:00+15:00</Time>"):              "xs:dateTime",
	echo(`<Text xsi:nil="true"/><Text/>`):                       "given twice",
	echo(`<Text xsi:nil="true">secret</Text>`):                  "xsi:nil and has content",
	echo(`<Text xsi:nil="secret"/>`):                            "bad xsi:nil",
	body(`<Echo><Value xsi:nil="true"/></Echo>`):                "Echo/Value is missing or nil",
	echo(strings.Repeat("<Inner>", 61)):                         "deeper than 64",
	`<s:Header><H s:mustUnderstand="2"/></s:Header>` + echo(""): "bad mustUnderstand",
}

func TestRefusalsNameTheCauseAndReachNoService(t *testing.T) {
	for _, d := range dialects {
		for content, want := range refusals {
			endpoint, service := newEndpoint()
			serve(t, endpoint, d.request(content)).requireRefusal(t, d, want)
			require.Nil(t, service.echoed, content)
		}
	}
}

func TestOtherDocumentsAndOrigins(t *testing.T) {
	endpoint, _ := newEndpoint()
	good := soap11.envelope(echo(""))
	for _, contentType := range []string{"", "text/xml", `TEXT/XML;charset="UTF-8"`, "application/soap+xml;action=urn:a/b;charset=utf-8"} {
		serve(t, endpoint, post(contentType, "\uFEFF"+good)).requireStatus(t, soap11, http.StatusOK)
	}
	for _, c := range []struct{ contentType, message, want string }{
		{"/", good, "Content-Type is malformed"},
		{"text/xml", "<!DOCTYPE a>" + good, "DTD"},
		{"text/xml", "<html/>", "the root element is html in no namespace; expected Envelope"},
		{"text/xml", "", "the request is empty"},
	} {
		serve(t, endpoint, post(c.contentType, c.message)).requireRefusal(t, soap11, c.want)
	}
	for header, c := range map[string]struct{ value, want string }{
		"Content-Encoding": {"br", "Content-Encoding br"},
		"Sec-Fetch-Site":   {"cross-site", "another origin"},
		"Origin":           {"https://other.example", "another origin"},
	} {
		r := post("text/plain", good)
		r.Header.Set(header, c.value)
		serve(t, endpoint, r).requireRefusal(t, soap11, c.want)
	}
}

func TestSizeLimit(t *testing.T) {
	endpoint, _ := newEndpoint()
	full := soap11.envelope(echo(""))
	full += strings.Repeat(" ", 1<<20-len(full))
	serve(t, endpoint, post("text/xml", full)).requireStatus(t, soap11, http.StatusOK)

	chunked := post("text/xml", full+" ")
	chunked.ContentLength = -1
	serve(t, endpoint, chunked).requireRefusal(t, soap11, "1 MiB")

	unreadable := post("text/xml", full)
	unreadable.Body = io.NopCloser(iotest.ErrReader(io.ErrUnexpectedEOF))
	serve(t, endpoint, unreadable).requireRefusal(t, soap11, "cut short")
	unreadable.ContentLength++
	serve(t, endpoint, unreadable).requireRefusal(t, soap11, "1 MiB")
}

// FuzzEndpoint checks that any request gets a well-formed answer, and never the server's own fault.
func FuzzEndpoint(f *testing.F) {
	for content := range refusals {
		f.Add(soap12.envelope(content))
	}
	f.Add(soap11.envelope(`<s:Header><H s:mustUnderstand="1"/></s:Header>` + echo("<Text>a</Text>")))
	f.Fuzz(func(t *testing.T, message string) {
		endpoint, service := newEndpoint()
		service.onEcho = emptyEcho
		a := serve(t, endpoint, post("text/xml", message))
		if service.echoed == nil && service.login == nil {
			require.Equal(t, "InvalidRequest", a.Fault.Detail11.Code+a.Fault.Detail12.Code)
		} else if service.echoed != nil {
			require.Equal(t, http.StatusOK, a.Code)
		}
	})
}

func TestAStringKeptFromOneRequestIsUnchangedByLaterOnes(t *testing.T) {
	// The decoder copies a short value again, and hands over a long one as the parser gave it.
	for _, length := range []int{10, 2000} {
		endpoint, service := newEndpoint()
		var kept, want []string
		for letter := 'a'; letter <= 'z'; letter++ {
			text := strings.Repeat(string(letter), length)
			serve(t, endpoint, soap11.request(echo("<Text>"+text+"</Text>"))).requireStatus(t, soap11, http.StatusOK)
			kept = append(kept, service.echoed.Text)
			want = append(want, text)
		}
		require.Equal(t, want, kept)
	}
}
