package main

import (
	"fmt"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
)

type scalar struct {
	goType  string
	method  string // of soap.Encoder and of soap.Decoder
	present string // the test for a value that is not zero
}

var scalars = map[string]scalar{
	wsdlmodel.String:       {"string", "String", `%s != ""`},
	wsdlmodel.Int:          {"int32", "Int", "%s != 0"},
	wsdlmodel.Long:         {"int64", "Long", "%s != 0"},
	wsdlmodel.Boolean:      {"bool", "Bool", "%s"},
	wsdlmodel.DateTime:     {"time.Time", "Time", "!%s.IsZero()"},
	wsdlmodel.Base64Binary: {"[]byte", "Bytes", "len(%s) > 0"},
}

// goField writes the Go for one field of the struct v.
type goField struct {
	wsdlmodel.Field
	GoName string
}

// GoType is the field's type in its struct.
func (f goField) GoType() string {
	switch {
	case f.Repeated:
		return "[]" + f.itemType()
	case f.Optional && f.Complex != nil:
		return "*" + f.itemType()
	}
	return f.itemType()
}

func (f goField) itemType() string {
	if f.Complex != nil {
		return goName(f.Complex.Name)
	}
	return scalars[f.Type].goType
}

// Encode is the statements that write the field to the encoder e.
func (f goField) Encode() string {
	value := "v." + f.GoName
	switch {
	case f.Repeated:
		loop := fmt.Sprintf("for i := range %s {\n%s\n}", value, f.encodeItem(value+"[i]"))
		if f.Optional {
			return loop
		}
		return fmt.Sprintf("e.AtLeastOne(%q, len(%s))\n%s", f.Name, value, loop)
	case f.Optional && f.Complex != nil:
		return fmt.Sprintf("if %s != nil {\n%s\n}", value, f.encodeItem(value))
	case f.Optional:
		return fmt.Sprintf("if %s {\n%s\n}", fmt.Sprintf(scalars[f.Type].present, value), f.encodeItem(value))
	}
	return f.encodeItem(value)
}

func (f goField) encodeItem(value string) string {
	if f.Complex != nil {
		return fmt.Sprintf("e.Open(%[1]q)\n%[2]s.encode(e)\ne.Close(%[1]q)", f.Name, value)
	}
	return fmt.Sprintf("e.%s(%q, %s)", scalars[f.Type].method, f.Name, value)
}

// Decode is the statements that read the field from the decoder d, at the cursor c.
func (f goField) Decode() string {
	value := "v." + f.GoName
	method := scalars[f.Type].method
	switch {
	case f.Complex == nil && f.Repeated:
		return fmt.Sprintf("%[1]s = append(%[1]s, d.%[2]s(c.Node))", value, method)
	case f.Complex == nil:
		return fmt.Sprintf("%s = d.%s(c.Node)", value, method)
	case f.Repeated:
		return fmt.Sprintf("%[1]s = append(%[1]s, %[2]s{})\n%[1]s[len(%[1]s)-1].decode(d, c.Node)", value, f.itemType())
	case f.Optional:
		return fmt.Sprintf("%[1]s = new(%[2]s)\n%[1]s.decode(d, c.Node)", value, f.itemType())
	}
	return value + ".decode(d, c.Node)"
}
