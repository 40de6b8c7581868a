package main

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/internal/wire/wsdlmodel"
)

// wcfDir is where the manual tells people to copy the WCF contracts from.
const wcfDir = "interop/testdata/clients"

// A wcfContract is a service in C#, for WCF.
type wcfContract struct {
	*wsdlmodel.Service
	file string
	// Class holds the XML namespace, and the interface is named after it.
	Class string
	// Package is a C# namespace. The SSO contract has none, since programs were written against it so.
	Package string
}

// wcfContracts are those of the services that applications call.
var wcfContracts = map[string]wcfContract{
	"sso":       {file: "WcfContract.cs", Class: "Sso"},
	"directory": {file: "WcfDirectoryContract.cs", Class: "HubDirectory", Package: "SignhubDirectory"},
}

// wcfMessageNames are released names that differ from their operation's.
var wcfMessageNames = map[string]string{"ValidateSign": "Validate", "Get_SSOCacheUser": "Poll"}

var csharpScalars = map[string]string{
	wsdlmodel.String:       "string",
	wsdlmodel.Int:          "int",
	wsdlmodel.Long:         "long",
	wsdlmodel.Boolean:      "bool",
	wsdlmodel.DateTime:     "DateTime",
	wsdlmodel.Base64Binary: "byte[]",
}

// generateWCF returns the named service's contract for WCF by its path, or nothing if it has none.
// The caller must have had the WSDL accepted by generate.
func generateWCF(name string, data []byte) (map[string][]byte, error) {
	contract, wanted := wcfContracts[name]
	if !wanted {
		return nil, nil
	}
	var err error
	contract.Service, err = wsdlmodel.Parse(data)
	if err != nil {
		return nil, err
	}
	var source bytes.Buffer
	source.WriteString(heading(name))
	if err := templates.ExecuteTemplate(&source, "wcf.cs.tmpl", contract); err != nil {
		return nil, err
	}
	return map[string][]byte{wcfDir + "/" + contract.file: source.Bytes()}, nil
}

// MessageName is what the names of an operation's two classes begin with.
func (wcfContract) MessageName(op *wsdlmodel.Operation) string {
	if name, released := wcfMessageNames[op.Name]; released {
		return name
	}
	return op.Name
}

func (c wcfContract) FaultAction(op *wsdlmodel.Operation) string {
	return soap.FaultAction(c.Namespace, c.PortType, op.Name)
}

// DataTypes leaves out the fault's detail, which WCF reads with another serializer.
func (c wcfContract) DataTypes() []*wsdlmodel.Type {
	return slices.DeleteFunc(slices.Clone(c.Types), func(t *wsdlmodel.Type) bool { return t.Name == faultElement })
}

// Member declares a field. XmlElement keeps a list from getting a wrapper element.
func (wcfContract) Member(f wsdlmodel.Field) string {
	kind := f.Type
	if f.Complex == nil {
		kind = csharpScalars[f.Type]
	}
	if f.Repeated {
		return fmt.Sprintf("[XmlElement(%q)] public %s[] %s;", f.Name, kind, f.Name)
	}
	return fmt.Sprintf("public %s %s;", kind, f.Name)
}

// MemberComment is a comment within a class, with a newline after each line.
func (wcfContract) MemberComment(documentation string) string {
	var indented strings.Builder
	for line := range strings.Lines(comment(documentation)) {
		indented.WriteString("    " + line)
	}
	return indented.String()
}
