package xmlsig

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/beevik/etree"
)

const maxDepth = 64

// checkPortable refuses content that XML cannot carry, or that verifiers canonicalize differently.
func checkPortable(element *etree.Element, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("xmlsig: elements are nested deeper than %d", maxDepth)
	}
	for _, attr := range element.Attr {
		// Verifiers that use goxmldsig order attributes of different namespaces unlike the others.
		if attr.Space != "" && attr.Space != "xmlns" {
			return fmt.Errorf("xmlsig: attribute %s has a namespace, which is not supported", attr.FullKey())
		}
		if err := checkText(attr.Value, "\t\n\r"); err != nil {
			return fmt.Errorf("xmlsig: attribute %s %w", attr.FullKey(), err)
		}
	}
	for _, child := range element.Child {
		switch child := child.(type) {
		case *etree.Element:
			if err := checkPortable(child, depth+1); err != nil {
				return err
			}
		case *etree.CharData:
			if child.IsCData() {
				return fmt.Errorf("xmlsig: %s holds a CDATA section; use plain text", element.Tag)
			}
			if err := checkText(child.Data, "\r"); err != nil {
				return fmt.Errorf("xmlsig: %s %w", element.Tag, err)
			}
		default:
			return fmt.Errorf("xmlsig: %s holds a comment, directive or processing instruction", element.Tag)
		}
	}
	return nil
}

func checkText(text, misread string) error {
	if !utf8.ValidString(text) {
		return errors.New("is not valid UTF-8")
	}
	for _, r := range text {
		if strings.ContainsRune(misread, r) {
			return fmt.Errorf("holds %U, which some verifiers misread", r)
		}
		if (r < ' ' && r != '\t' && r != '\n') || r == 0xFFFE || r == 0xFFFF {
			return fmt.Errorf("holds %U, which XML cannot carry", r)
		}
	}
	return nil
}
