package catalog

import (
	"net/http"
	"slices"

	"github.com/beevik/etree"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
	"github.com/signhub/signhub/server/internal/web"
)

const (
	namespaceSOAP12     = "http://schemas.xmlsoap.org/wsdl/soap12/"
	namespaceInspection = "http://schemas.xmlsoap.org/ws/2001/10/inspection/"
)

// prepareDocuments relies on wsdlmodel having accepted source: each element that it looks for
// is there exactly once.
func (s *service) prepareDocuments(source []byte) error {
	doc := etree.NewDocument()
	if err := doc.ReadFromBytes(source); err != nil {
		return err
	}
	definitions := doc.Root()
	definitions.FindElement("service/port/address").CreateAttr("location", s.Endpoint)
	var err error
	s.soap11, err = xmlHandler(definitions)
	if err != nil {
		return err
	}
	s.soap12, err = xmlHandler(asSOAP12(definitions))
	if err != nil {
		return err
	}
	s.policy, err = xmlHandler(s.withPolicy(definitions))
	if err != nil {
		return err
	}
	s.schema, err = xmlHandler(standaloneSchema(definitions))
	return err
}

// asSOAP12 replaces the binding rather than adding a second: Axis 1.4 aborts on a document that
// has a SOAP 1.2 one. The binding and the port get the suffix that .NET gives them.
func asSOAP12(soap11 *etree.Element) *etree.Element {
	definitions := soap11.Copy()
	for _, e := range definitions.FindElements(".//*[namespace-uri()='" + wsdlmodel.NamespaceSOAP + "']") {
		e.Space = "soap12"
	}
	definitions.Attr = slices.DeleteFunc(definitions.Attr, func(a etree.Attr) bool {
		return isDeclaration(a) && a.Value == wsdlmodel.NamespaceSOAP
	})
	definitions.CreateAttr("xmlns:soap12", namespaceSOAP12)

	port := definitions.FindElement("service/port")
	definitions.SelectElement("binding").SelectAttr("name").Value += "12"
	port.SelectAttr("name").Value += "12"
	port.SelectAttr("binding").Value += "12"
	return definitions
}

// standaloneSchema copies the schema with the namespace declarations that it inherits.
func standaloneSchema(definitions *etree.Element) *etree.Element {
	embedded := definitions.FindElement("types/schema")
	schema := embedded.Copy()
	for scope := embedded.Parent(); scope != nil; scope = scope.Parent() {
		for _, a := range scope.Attr {
			needed := a.Value != wsdlmodel.NamespaceWSDL && a.Value != wsdlmodel.NamespaceSOAP
			if isDeclaration(a) && needed && schema.SelectAttr(a.FullKey()) == nil {
				schema.CreateAttr(a.FullKey(), a.Value)
			}
		}
	}
	schema.IndentWithSettings(&etree.IndentSettings{Spaces: 2})
	return schema
}

func isDeclaration(a etree.Attr) bool {
	return a.Space == "xmlns" || a.FullKey() == "xmlns"
}

var wsdlVariants = []struct{ query, abstract string }{
	{query: "?wsdl", abstract: "SOAP 1.1"},
	{query: "?wsdl=soap12", abstract: "SOAP 1.2"},
}

// inspectionDocument lists the services in WS-Inspection 1.0.
func inspectionDocument(services []*service) *etree.Element {
	inspection := etree.NewElement("inspection")
	inspection.CreateAttr("xmlns", namespaceInspection)
	for _, s := range services {
		entry := inspection.CreateElement("service")
		if s.Documentation != "" {
			entry.CreateElement("abstract").SetText(s.Documentation)
		}
		entry.CreateElement("name").SetText(s.Name)
		for _, variant := range wsdlVariants {
			description := entry.CreateElement("description")
			description.CreateAttr("referencedNamespace", wsdlmodel.NamespaceWSDL)
			description.CreateAttr("location", s.Endpoint+variant.query)
			description.CreateElement("abstract").SetText(variant.abstract)
		}
	}
	inspection.IndentWithSettings(&etree.IndentSettings{Spaces: 2})
	return inspection
}

// xmlHandler serves a copy of the element as a fixed document.
func xmlHandler(root *etree.Element) (http.Handler, error) {
	doc := etree.NewDocument()
	doc.WriteSettings.CanonicalText = true // This leaves apostrophes in documentation readable.
	doc.CreateProcInst("xml", `version="1.0" encoding="utf-8"`)
	doc.CreateText("\n")
	doc.AddChild(root.Copy())
	doc.CreateText("\n")
	content, err := doc.WriteToBytes()
	if err != nil {
		return nil, err
	}
	return web.Static("text/xml; charset=utf-8", content), nil
}
