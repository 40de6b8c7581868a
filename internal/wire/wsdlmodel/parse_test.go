package wsdlmodel

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func shopWSDL(t testing.TB) string {
	data, err := os.ReadFile("testdata/shop.wsdl")
	require.NoError(t, err)
	return string(data)
}

func shopModel() *Service {
	problem := &Type{Name: "Problem", Fields: []Field{{Name: "Text", Type: String}}}
	item := &Type{Name: "Item", Documentation: "商品, товар."}
	item.Fields = []Field{
		{Name: "Count", Type: Int, Documentation: "How many."},
		{Name: "Part", Type: "Item", Complex: item, Optional: true, Repeated: true},
		{Name: "Flaw", Type: "Problem", Complex: problem, Optional: true},
	}
	return &Service{
		Name: "Shop", ServiceName: "ShopService", PortType: "ShopPort", Namespace: "urn:shop",
		Documentation: "Sells things.\n\nPrices < 5.\n\nThe counter.\n\nOpen all day.",
		Types:         []*Type{item, problem},
		Operations: []*Operation{{
			Name: "Order", Documentation: "Buys items.", Action: "urn:shop/Order",
			Input: &Element{Name: "Order", Documentation: "What to buy.", Fields: []Field{
				{Name: "Line", Type: "Item", Complex: item, Repeated: true},
			}},
			Output: &Element{Name: "OrderResponse", Fields: []Field{
				{Name: "Number", Type: Long}, {Name: "Paid", Type: Boolean},
				{Name: "Due", Type: DateTime}, {Name: "Receipt", Type: Base64Binary},
			}},
			Faults: []Fault{{Name: "Refused", Element: &Element{Name: "Problem", Type: problem, Fields: problem.Fields}}},
		}, {
			Name: "Knock", Action: "urn:shop/Knock",
			Input: &Element{Name: "Knock"}, Output: &Element{Name: "KnockResponse"},
		}},
	}
}

func TestEverySpellingGivesTheSameModel(t *testing.T) {
	shop := shopWSDL(t)
	for name, text := range map[string]string{
		"as written":       shop,
		"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(shop, "\n", "\r\n"),
		"swapped prefixes": strings.NewReplacer("xs:", "tns:", "xmlns:xs", "xmlns:tns", "tns:", "xs:", "xmlns:tns", "xmlns:xs").Replace(shop),
		"default for WSDL": strings.NewReplacer("wsdl:", "", "xmlns:wsdl", "xmlns").Replace(shop),
		"default for XSD":  strings.NewReplacer("xs:", "", "xmlns:xs", "xmlns").Replace(shop),
		"local prefix":     strings.Replace(shop, `type="xs:int"`, `xmlns:name="`+NamespaceSchema+`" type="name:int"`, 1),
	} {
		t.Run(name, func(t *testing.T) {
			service, err := Parse([]byte(text))
			require.NoError(t, err)
			assert.True(t, assert.ObjectsAreEqual(shopModel(), service), "%+v", service)
		})
	}
}

func TestErrorSaysWhere(t *testing.T) {
	_, err := Parse([]byte(strings.Replace(shopWSDL(t), `type="xs:int"`, `type="xs:int" nillable="true"`, 1)))
	assert.EqualError(t, err, `attribute nillable is not supported here, in wsdl:definitions "Shop" > wsdl:types > `+
		`xs:schema > xs:complexType "Item" > xs:sequence > xs:element "Count"`)
}

func TestRefusals(t *testing.T) {
	// Each case replaces the matches of a pattern in the good contract.
	for _, c := range []struct{ pattern, replacement, want string }{
		{`(?s).*`, ``, "0 root elements"},
		{`\z`, `<again/>`, "2 root elements"},
		{`</wsdl:types>`, ``, "malformed XML: XML syntax error on line"},
		{`\?>`, `?><!DOCTYPE definitions>`, "a DTD is not supported, on line 1"},
		{`xmlsoap.org/wsdl/"`, `example.org/"`, "not wsdl:definitions"},
		{`<wsdl:types>`, `$0 oops`, `stray text "oops"`},
		{`<wsdl:types>`, `<wsdl:import location="x"/>$0`, "wsdl:import is not supported"},
		{`<wsdl:types>`, `<policy xmlns="urn:other"/>$0`, "{urn:other}policy is not supported"},
		{`Buys items`, `<b>$0</b>`, "{}b is not supported"},
		{`</xs:schema>`, `<xs:import/>$0`, "xs:import is not supported"},
		{`</xs:schema>`, `<xs:simpleType><xs:restriction><xs:enumeration/></xs:restriction></xs:simpleType>$0`, "xs:restriction > xs:enumeration"},
		{`<xs:sequence/>`, `<xs:choice/>`, "xs:choice is not supported"},
		{`<xs:sequence/>`, `<xs:all/>`, "xs:all is not supported"},
		{`<xs:sequence/>`, `<xs:complexContent/>`, "xs:complexContent is not supported"},
		{`<xs:sequence/>`, `$0<xs:attribute name="a"/>`, "xs:attribute is not supported"},
		{`<xs:sequence/>`, `$0$0`, "more than one xs:sequence"},
		{`<xs:sequence/>`, `<xs:sequence><xs:any/></xs:sequence>`, "xs:any is not supported"},
		{`<xs:sequence/>`, `<xs:sequence maxOccurs="unbounded"/>`, "attribute maxOccurs is not supported"},
		{`type="xs:int">`, `><xs:complexType/>`, "xs:complexType is not supported"},
		{`name="Count"`, `ref="tns:Problem"`, "attribute ref is not supported"},
		{`name="Count"`, `tns:name="Count"`, "attribute tns:name is not supported"},
		{`name="Count"`, `$0 $0`, "duplicate attribute name"},
		{`name="Count"`, `name="a-b"`, `name "a-b" must be`},
		{`maxOccurs="1"`, `maxOccurs="5"`, `maxOccurs="5" is not supported: use 1 or unbounded`},
		{`minOccurs="1"`, `minOccurs="2"`, `minOccurs="2" is not supported`},
		{`"qualified"`, `"unqualified"`, `elementFormDefault="unqualified" is not supported`},
		{` elementFormDefault="qualified"`, ``, "attribute elementFormDefault is missing"},
		{`urn:shop" elementForm`, `urn:other" elementForm`, `targetNamespace "urn:other" differs`},
		{`xs:int`, `xs:decimal`, "type xs:decimal is not supported"},
		{`xs:int`, `nope:int`, `undeclared prefix "nope"`},
		{`xs:int`, `int`, `type="int" refers to no complex type`},
		{`tns:Item`, `soap:Item`, `type="soap:Item" refers to no complex type`},
		{`tns:Item`, `tns:Gone`, `type="tns:Gone" refers to no complex type`},
		{`type="tns:Problem"/>`, `type="xs:string"/>`, `type="xs:string" refers to no complex type`},
		{`name="Item"`, `name="string"`, "name of the scalar string"},
		{`"tns:Item" minOccurs="0"`, `"tns:Item"`, "Item contains itself"},
		{`(?s)"tns:Problem" minOccurs="0"(.*)xs:string`, `"tns:Problem"${1}tns:Item`, "Item contains itself"},
		{`<xs:complexType/>`, ``, "needs either a type or an inline"},
		{`name="Knock"><xs:`, `name="Knock" type="tns:Item"><xs:`, "needs either a type or an inline"},
		{`name="Knock"><xs:complexType/>`, `name="Knock" type="tns:Item">`, "needs an inline xs:complexType"},
		{`name="Paid"`, `name="Due"`, `duplicate xs:element "Due"`},
		{`name="KnockResponse"`, `name="Knock"`, `duplicate xs:element "Knock"`},
		{`name="Item"`, `name="Problem"`, `duplicate xs:complexType "Problem"`},
		{`</xs:schema>`, `<xs:complexType name="Order"/>$0`, `duplicate name "Order"`},
		{`name="KnockOut"`, `name="KnockIn"`, `duplicate wsdl:message "KnockIn"`},
		{`operation name="Knock"`, `operation name="Order"`, `duplicate wsdl:operation "Order"`},
		{`urn:shop/Knock`, `urn:shop/Order`, "duplicate soapAction"},
		{`urn:shop/Knock`, ``, "attribute soapAction is empty"},
		{`<wsdl:part name="detail".*?/>`, `$0$0`, "more than one wsdl:part"},
		{`element="tns:Problem"`, `type="tns:Problem"`, "attribute type is not supported"},
		{`element="tns:Problem"`, `element="tns:Gone"`, "refers to no element"},
		{`element="tns:Problem"`, `element="tns:Order"`, "needs a named complex type"},
		{`"parameters"`, `"body"`, `a part named "parameters"`},
		{`tns:OrderIn`, `tns:Gone`, "refers to no message"},
		{`tns:Refusal`, `tns:Gone`, "refers to no message"},
		{`tns:OrderOut`, `tns:KnockOut`, "needs the element OrderResponse, not KnockResponse"},
		{`<wsdl:output message="tns:KnockOut"/>`, ``, "wsdl:output is missing"},
		{`(<wsdl:input message.*?/>)(<wsdl:output.*?/>)`, `$2$1`, "solicit-response"},
		{`message="tns:Refusal"/>`, `$0<wsdl:fault name="Again" $0`, "duplicate fault element Problem"},
		{`tns:ShopPort`, `tns:Gone`, "refers to no portType"},
		{`tns:ShopSoap`, `tns:Gone`, "refers to no binding"},
		{`wsdl/soap/`, `wsdl/soap12/`, "wsdl/soap12/}binding is not supported"},
		{`style="document" transport`, `style="rpc" transport`, `style="rpc" is not supported`},
		{`style="document"/>`, `style="rpc"/>`, `style="rpc" is not supported`},
		{`soap/http`, `soap/smtp`, `soap/smtp" is not supported`},
		{`body use="literal"`, `body use="encoded"`, `use="encoded" is not supported`},
		{`<wsdl:input>`, `$0<soap:header/>`, "soap:header is not supported"},
		{`name="Knock"><soap`, `name="Tap"><soap`, `wsdl:operation "Knock" is missing from the binding`},
		{`<wsdl:operation name="Knock"><wsdl:input.*`, ``, `wsdl:operation "Knock" is not in the portType`},
		{`<wsdl:fault name="Refused"><.*`, ``, `wsdl:fault "Refused" is missing from the binding`},
		{`<wsdl:fault name="Refused" .*`, ``, `wsdl:fault "Refused" is not in the portType`},
		{`soap:fault name="Refused"`, `soap:fault name="Other"`, `soap:fault "Other" must have the name`},
		{`<wsdl:port .*`, `$0$0`, "more than one wsdl:port"},
	} {
		t.Run(c.want, func(t *testing.T) {
			service, err := Parse([]byte(regexp.MustCompile(c.pattern).ReplaceAllString(shopWSDL(t), c.replacement)))
			require.ErrorContains(t, err, c.want)
			assert.Nil(t, service)
		})
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(shopWSDL(f)))
	f.Fuzz(func(t *testing.T, data []byte) {
		service, err := Parse(data)
		if err != nil {
			return
		}
		for _, op := range service.Operations {
			assert.Equal(t, op.Name, op.Input.Name)
			assert.NotEmpty(t, op.Action)
		}
	})
}
