package main

import (
	"errors"
	"fmt"
	"go/token"
	"regexp"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/internal/wire/wsdlmodel"
)

const faultElement = "HubFaultDetail"

var packageName = regexp.MustCompile(`^[a-z][a-z0-9]*$`)

// goPackage is a contract with its Go names decided: what the templates see.
type goPackage struct {
	Name       string
	Service    *wsdlmodel.Service
	Structs    []goStruct
	Operations []goOperation
}

type goStruct struct {
	Name, Summary, Documentation string
	Fields                       []goField
}

type goOperation struct {
	*wsdlmodel.Operation
	GoName string
}

// UsesTime reports whether the types need the time package.
func (p *goPackage) UsesTime() bool {
	return p.hasField(func(f goField) bool { return f.Type == wsdlmodel.DateTime })
}

func (p *goPackage) hasField(match func(goField) bool) bool {
	return slices.ContainsFunc(p.Structs, func(s goStruct) bool { return slices.ContainsFunc(s.Fields, match) })
}

func plan(name string, service *wsdlmodel.Service) (*goPackage, error) {
	if !packageName.MatchString(name) || token.IsKeyword(name) || name == "main" || name == "internal" {
		return nil, fmt.Errorf("%q cannot name an importable Go package: rename the file", name)
	}
	p := &goPackage{Name: name, Service: service}
	types := reserved("Namespace", "HubFault", "Client", "Service", "UnimplementedService", "NewDispatcher", "NewHandler")
	methods := reserved("URL", "HTTPClient", "Username", "Password", "SOAP12")
	for _, t := range service.Types {
		s := goStruct{Name: goName(t.Name), Summary: "the contract's type " + t.Name, Documentation: t.Documentation}
		if err := p.addStruct(types, s, t.Fields); err != nil {
			return nil, err
		}
	}
	var detail *wsdlmodel.Type
	for _, op := range service.Operations {
		if err := checkFaults(op); err != nil {
			return nil, fmt.Errorf("the operation %s: %w", op.Name, err)
		}
		detail = op.Faults[0].Element.Type
		if err := p.addOperation(types, methods, op); err != nil {
			return nil, err
		}
	}
	// HubFault stands for the detail's type, which needs no struct unless it is also a field.
	if detail != nil && !p.hasField(func(f goField) bool { return f.Complex == detail }) {
		p.Structs = slices.DeleteFunc(p.Structs, func(s goStruct) bool { return s.Name == goName(detail.Name) })
	}
	return p, nil
}

func (p *goPackage) addOperation(types, methods scope, op *wsdlmodel.Operation) error {
	name := goName(op.Name)
	if err := methods.declare(name, "the operation "+op.Name); err != nil {
		return err
	}
	if strings.ContainsFunc(op.Action, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }) {
		return fmt.Errorf("the soapAction of %s cannot go in an HTTP header: use a plain ASCII URI", op.Name)
	}
	p.Operations = append(p.Operations, goOperation{op, name})
	request := goStruct{
		Name:          name + "Request",
		Summary:       "the input of " + op.Name,
		Documentation: op.Input.Documentation,
	}
	if err := p.addStruct(types, request, op.Input.Fields); err != nil {
		return err
	}
	response := goStruct{
		Name:          name + "Response",
		Summary:       "the output of " + op.Name,
		Documentation: op.Output.Documentation,
	}
	return p.addStruct(types, response, op.Output.Fields)
}

func (p *goPackage) addStruct(types scope, s goStruct, fields []wsdlmodel.Field) error {
	if err := types.declare(s.Name, s.Summary); err != nil {
		return err
	}
	if len(fields) > soap.MaxFields {
		return fmt.Errorf("%s has %d fields, and the limit is %d", s.Summary, len(fields), soap.MaxFields)
	}
	names := scope{}
	for _, f := range fields {
		field := goField{f, goName(f.Name)}
		if _, known := scalars[f.Type]; f.Complex == nil && !known {
			return fmt.Errorf("in %s: the field %s has the type xs:%s, which has no Go type", s.Summary, f.Name, f.Type)
		}
		if err := names.declare(field.GoName, "the field "+f.Name); err != nil {
			return fmt.Errorf("in %s: %w", s.Summary, err)
		}
		s.Fields = append(s.Fields, field)
	}
	p.Structs = append(p.Structs, s)
	return nil
}

// checkFaults holds the contract to the one fault that the runtime can send.
func checkFaults(op *wsdlmodel.Operation) error {
	if len(op.Faults) != 1 || op.Faults[0].Element.Name != faultElement {
		return errors.New("it must declare exactly one fault, whose element is " + faultElement)
	}
	// The name is part of the fault's action.
	if op.Faults[0].Name != "HubFault" {
		return errors.New("its fault must be named HubFault")
	}
	matches := func(f wsdlmodel.Field, name string) bool {
		return f.Name == name && f.Type == wsdlmodel.String && !f.Optional && !f.Repeated
	}
	if !slices.EqualFunc(op.Faults[0].Element.Fields, []string{"ErrorCode", "ErrorText"}, matches) {
		return errors.New(faultElement + " must be the required strings ErrorCode and ErrorText, and no more")
	}
	return nil
}

// scope maps the Go names that are taken to what took them.
type scope map[string]string

func reserved(names ...string) scope {
	s := scope{}
	for _, name := range names {
		s[name] = "a name that every generated package has"
	}
	return s
}

func (s scope) declare(name, owner string) error {
	if first, taken := s[name]; taken {
		return fmt.Errorf("%s collides with %s: both are %s in Go", owner, first, name)
	}
	s[name] = owner
	return nil
}

// goName drops underscores, and gives each part a capital.
func goName(name string) string {
	var joined strings.Builder
	for part := range strings.SplitSeq(name, "_") {
		if part != "" {
			joined.WriteString(strings.ToUpper(part[:1]) + part[1:])
		}
	}
	return joined.String()
}
