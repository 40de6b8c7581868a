package main

import (
	"bytes"
	"embed"
	"fmt"
	"go/format"
	"strings"
	"text/template"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
)

const commentWidth = 96

//go:embed templates/*.tmpl
var templateFiles embed.FS

var templates = template.Must(template.New("").
	Funcs(template.FuncMap{"comment": comment}).
	ParseFS(templateFiles, "templates/*.tmpl"))

// generate returns the files of one package, by name.
func generate(name string, contract []byte) (map[string][]byte, error) {
	service, err := wsdlmodel.Parse(contract)
	if err != nil {
		return nil, err
	}
	pkg, err := plan(name, service)
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for _, file := range []string{"types.go", "client.go", "server.go", "codec.go"} {
		var source bytes.Buffer
		source.WriteString(heading(name))
		if err := templates.ExecuteTemplate(&source, file+".tmpl", pkg); err != nil {
			return nil, err
		}
		files[file], err = format.Source(source.Bytes())
		if err != nil {
			return nil, fmt.Errorf("the generated %s is not valid Go: %w", file, err)
		}
	}
	return files, nil
}

// heading begins each file that is written from the named contract.
func heading(name string) string {
	return fmt.Sprintf("%s from %s/%s.wsdl. DO NOT EDIT.\n\n", marker, contractDir, name)
}

// comment wraps paragraphs, one to a line, into a comment that ends with a newline.
func comment(texts ...string) string {
	var paragraphs []string
	for text := range strings.Lines(strings.Join(texts, "\n")) {
		var lines []string
		for _, word := range strings.Fields(text) {
			if last := len(lines) - 1; last >= 0 && len(lines[last])+len(word) < commentWidth {
				lines[last] += " " + word
			} else {
				lines = append(lines, "// "+word)
			}
		}
		if len(lines) > 0 {
			paragraphs = append(paragraphs, strings.Join(lines, "\n")+"\n")
		}
	}
	return strings.Join(paragraphs, "//\n")
}
