package wsdlmodel

import (
	"regexp"
	"strings"

	"github.com/beevik/etree"
)

var usualPrefixes = map[string]string{
	NamespaceWSDL:   "wsdl",
	NamespaceSOAP:   "soap",
	NamespaceSchema: "xs",
}

// tag names e by its namespace's usual prefix, whichever prefix the document chose.
func tag(e *etree.Element) string {
	namespace := e.NamespaceURI()
	if prefix, ok := usualPrefixes[namespace]; ok {
		return prefix + ":" + e.Tag
	}
	return "{" + namespace + "}" + e.Tag
}

func children(e *etree.Element, wanted string) []*etree.Element {
	var found []*etree.Element
	for _, c := range e.ChildElements() {
		if tag(c) == wanted {
			found = append(found, c)
		}
	}
	return found
}

// descend follows a path of tags from e, and returns nil if a step is absent.
func descend(e *etree.Element, path ...string) *etree.Element {
	for _, step := range path {
		found := children(e, step)
		if len(found) == 0 {
			return nil
		}
		e = found[0]
	}
	return e
}

// attr matches the whole key: etree's own look-up would take xmlns:name for name.
func attr(e *etree.Element, key string) string {
	for _, a := range e.Attr {
		if a.FullKey() == key {
			return a.Value
		}
	}
	return ""
}

// qualifiedName resolves the prefixed name in an attribute of e.
func qualifiedName(e *etree.Element, key string) (namespace, local string, err error) {
	value := attr(e, key)
	prefix, local, prefixed := strings.Cut(value, ":")
	declaration := "xmlns:" + prefix
	if !prefixed {
		declaration = "xmlns"
		local = value
	}
	for scope := e; scope != nil; scope = scope.Parent() {
		for _, a := range scope.Attr {
			if a.FullKey() == declaration {
				return a.Value, local, nil
			}
		}
	}
	if prefixed {
		return "", "", errorAt(e, "%s=%q uses the undeclared prefix %q", key, value, prefix)
	}
	return "", local, nil
}

var blankLine = regexp.MustCompile(`\n\s*\n`)

// prose joins the text of documentation elements, any of which may be nil, and undoes the
// file's line wrapping.
func prose(elements ...*etree.Element) string {
	var paragraphs []string
	for _, e := range elements {
		if e == nil {
			continue
		}
		for _, paragraph := range blankLine.Split(e.Text(), -1) {
			if words := strings.Fields(paragraph); len(words) > 0 {
				paragraphs = append(paragraphs, strings.Join(words, " "))
			}
		}
	}
	return strings.Join(paragraphs, "\n\n")
}

func annotationOf(e *etree.Element) *etree.Element {
	return descend(e, "xs:annotation", "xs:documentation")
}

func documentationOf(e *etree.Element) *etree.Element {
	return descend(e, "wsdl:documentation")
}
