package catalog

import (
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
)

const (
	namespaceEnvelope = "http://schemas.xmlsoap.org/soap/envelope/"
	goModule          = "github.com/signhub/signhub"
)

// snippet is text to copy.
type snippet struct {
	Title, Note, Text string
}

var placeholders = map[string]string{
	wsdlmodel.String:       "?",
	wsdlmodel.Int:          "0",
	wsdlmodel.Long:         "0",
	wsdlmodel.Boolean:      "false",
	wsdlmodel.DateTime:     "2030-01-01T00:00:00Z",
	wsdlmodel.Base64Binary: "AA==",
}

// Clients are the commands that make a client of the service.
func (s *service) Clients() []snippet {
	wsdlURL := `"` + s.Endpoint + `?wsdl"`
	javaPackage := "signhub." + s.ID
	clients := []snippet{{
		Title: ".NET",
		Note:  "ASMX proxy",
		Text:  "wsdl -out:" + s.ServiceName + ".cs " + wsdlURL,
	}, {
		Title: ".NET",
		Note:  "WCF, with Microsoft's svcutil (not tried: Mono's output does not compile)",
		Text:  "svcutil -out:" + s.Name + "Client.cs " + wsdlURL,
	}, {
		Title: "Java",
		Note:  "JAX-WS",
		Text:  "wsimport -Xnocompile -encoding UTF-8 -p " + javaPackage + " " + wsdlURL,
	}, {
		Title: "Java",
		Note:  "Axis 1.4, with its jars on the CLASSPATH",
		Text:  "java org.apache.axis.wsdl.WSDL2Java -p " + javaPackage + " " + wsdlURL,
	}, {
		Title: "Go",
		Note:  "this service's generated client",
		Text:  "go get " + goModule + "/generated/" + s.ID,
	}}
	if s.ID == "sso" {
		clients = append(clients, snippet{
			Title: "Go",
			Note:  "the SDK for applications, which polls and verifies Signs",
			Text:  "go get " + goModule + "/client",
		})
	}
	return clients
}

// Samples are ready-made messages of an operation.
func (s *service) Samples(op *wsdlmodel.Operation) []snippet {
	return []snippet{
		{"curl", "required fields only", s.curl(op)},
		{"Request", "every field", s.envelope(op.Input, true)},
		{"Reply", "every field", s.envelope(op.Output, true)},
	}
}

// curl leaves out optional fields, where a forgotten placeholder would count as a value.
func (s *service) curl(op *wsdlmodel.Operation) string {
	words := []string{
		"curl " + shellQuote(s.Endpoint),
		"--user 'ID:SECRET'",
		"--header 'Content-Type: text/xml; charset=utf-8'",
		"--header " + shellQuote(`SOAPAction: "`+op.Action+`"`),
		"--data-binary @- <<'XML'",
	}
	command := strings.Join(words, " \\\n  ")
	return command + "\n" + s.envelope(op.Input, false) + "\nXML"
}

func shellQuote(word string) string {
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func (s *service) envelope(body *wsdlmodel.Element, withOptional bool) string {
	w := &sampleWriter{withOptional: withOptional}
	w.line(0, `<soap:Envelope xmlns:soap="%s">`, namespaceEnvelope)
	w.line(1, "<soap:Body>")
	w.element(body.Name, ` xmlns="`+html.EscapeString(s.Namespace)+`"`, "", body.Fields, nil)
	w.line(1, "</soap:Body>")
	w.line(0, "</soap:Envelope>")
	return strings.Join(w.lines, "\n")
}

type sampleWriter struct {
	withOptional bool
	lines        []string
}

func (w *sampleWriter) line(depth int, format string, args ...any) {
	w.lines = append(w.lines, strings.Repeat("  ", depth)+fmt.Sprintf(format, args...))
}

func (w *sampleWriter) element(name, attributes, remark string, fields []wsdlmodel.Field, within []*wsdlmodel.Type) {
	depth := 2 + len(within)
	// A type with no fields admits no content, not even white space.
	if len(fields) == 0 {
		w.line(depth, "<%s%s/>%s", name, attributes, remark)
		return
	}
	w.line(depth, "<%s%s>%s", name, attributes, remark)
	w.fields(fields, within)
	w.line(depth, "</%s>", name)
}

func (w *sampleWriter) fields(fields []wsdlmodel.Field, within []*wsdlmodel.Type) {
	depth := 3 + len(within)
	for _, f := range fields {
		// A type can contain itself only through an optional field, so this ends the descent.
		if f.Optional && (!w.withOptional || slices.Contains(within, f.Complex)) {
			continue
		}
		var remark string
		if occurs := occurrence(f); occurs != "" {
			remark = " <!-- " + occurs + " -->"
		}
		if f.Complex == nil {
			w.line(depth, "<%s>%s</%[1]s>%[3]s", f.Name, placeholders[f.Type], remark)
			continue
		}
		w.element(f.Name, "", remark, f.Complex.Fields, append(slices.Clip(within), f.Complex))
	}
}

// occurrence is empty for a field that occurs exactly once.
func occurrence(f wsdlmodel.Field) string {
	switch {
	case f.Repeated && f.Optional:
		return "zero or more"
	case f.Repeated:
		return "one or more"
	case f.Optional:
		return "optional"
	}
	return ""
}
