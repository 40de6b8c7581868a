package compat

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
)

const wsdlFile = "wsdl.txt"

func TestTheWSDLsKeepTheirOperationsAndTypes(t *testing.T) {
	t.Parallel()
	assertKept(t, wsdlFile, listWSDLs(currentProgram(t)))
}

var wsdlAddress = regexp.MustCompile(`/soap/(\w+)\?wsdl`)

func listWSDLs(p program) list {
	hub := p.serve("")
	entries := list{}
	for _, match := range wsdlAddress.FindAllStringSubmatch(get(p.t, hub.url+"/inspection.wsil"), -1) {
		entries.addContract(p.t, match[1], get(p.t, hub.url+match[0]))
	}
	return entries
}

func (l list) addContract(t *testing.T, id, document string) {
	service, err := wsdlmodel.Parse([]byte(document))
	require.NoError(t, err)
	l[id+" namespace"] = service.Namespace

	// Generated clients name their classes after these.
	tree := etree.NewDocument()
	require.NoError(t, tree.ReadFromString(document))
	for _, tag := range []string{"portType", "binding", "service", "service/port"} {
		for _, element := range tree.Root().FindElements(tag) {
			l[id+" "+tag+" "+element.SelectAttrValue("name", "")] = "declared"
		}
	}

	for _, operation := range service.Operations {
		name := id + " operation " + operation.Name
		l[name] = "SOAPAction " + operation.Action
		l.addRequest(id, name+" request", operation.Input.Fields)
		l.addReply(id, name+" reply", operation.Output.Fields)
		for _, fault := range operation.Faults {
			l[name+" fault "+fault.Name] = fault.Element.Name
			l.addReply(id, id+" fault "+fault.Element.Name, fault.Element.Fields)
		}
	}
}

// addRequest lets a sequence gain optional elements at its end, which an old caller just leaves out.
func (l list) addRequest(id, name string, fields []wsdlmodel.Field) {
	if l[name+" requires"] != "" {
		return
	}
	required := 0
	for _, field := range fields {
		if !field.Optional {
			required++
		}
	}
	l[name+" requires"] = fmt.Sprint(required, " elements")
	l.addFields(id, name, fields, l.addRequest)
}

// addReply lets a sequence gain nothing, since one unknown element breaks Axis and zeep.
func (l list) addReply(id, name string, fields []wsdlmodel.Field) {
	if l[name+" has"] != "" {
		return
	}
	l[name+" has"] = fmt.Sprint(len(fields), " elements")
	l.addFields(id, name, fields, l.addReply)
}

func (l list) addFields(id, name string, fields []wsdlmodel.Field, addType func(string, string, []wsdlmodel.Field)) {
	for i, field := range fields {
		meaning := field.Name + " " + field.Type
		if field.Optional {
			meaning += " optional"
		}
		if field.Repeated {
			meaning += " repeated"
		}
		l[fmt.Sprintf("%s element %02d", name, i+1)] = meaning
		if field.Complex != nil {
			addType(id, id+" type "+field.Complex.Name, field.Complex.Fields)
		}
	}
}

func TestTheWSDLCheckTellsABreakFromAnAddition(t *testing.T) {
	const (
		name     = `<xs:element name="Name" type="xs:string"/>`
		age      = `<xs:element name="Age" type="xs:int" minOccurs="0"/>`
		result   = `<xs:element name="Result" type="xs:boolean"/>`
		optional = `<xs:element name="More" type="xs:string" minOccurs="0"/>`
		required = `<xs:element name="More" type="xs:string"/>`
	)
	sample := string(readFile(t, "testdata", "sample.wsdl"))
	listOf := func(document string) list {
		entries := list{}
		entries.addContract(t, "sample", document)
		return entries
	}
	released := listOf(sample)

	assert.Empty(t, breaks(released, listOf(strings.Replace(sample, age, age+optional, 1))))
	for change, edit := range map[string]*strings.Replacer{
		"a renamed operation":           strings.NewReplacer("Greet", "Welcome"),
		"another SOAPAction":            strings.NewReplacer("urn:sample/Greet", "urn:other/Greet"),
		"a removed element":             strings.NewReplacer(age, ""),
		"another order":                 strings.NewReplacer(name, age, age, name),
		"another type":                  strings.NewReplacer("xs:int", "xs:long"),
		"an element that is now a must": strings.NewReplacer(` minOccurs="0"`, ""),
		"a new required element":        strings.NewReplacer(age, age+required),
		"a new element in a reply":      strings.NewReplacer(result, result+optional),
	} {
		assert.NotEmpty(t, breaks(released, listOf(edit.Replace(sample))), change)
	}
}
