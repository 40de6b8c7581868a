package names

import (
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mtibben/confusables"
)

// This file follows Unicode Technical Standard #39, sections 4 and 5.2.

// writingSystems are the scripts that are written together: Japanese, Chinese and Korean, each with Latin.
var writingSystems = [][]string{
	{"Latin", "Han", "Hiragana", "Katakana"},
	{"Latin", "Han", "Bopomofo"},
	{"Latin", "Han", "Hangul"},
}

// IsASCII reports whether the text has no other characters.
func IsASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// MixedScripts returns the scripts of a text that mixes them as no language does, and otherwise nil.
func MixedScripts(text string) []string {
	if IsASCII(text) {
		return nil
	}
	scripts := scriptsOf(text)
	if len(scripts) < 2 {
		return nil
	}
	for _, system := range writingSystems {
		if !slices.ContainsFunc(scripts, func(script string) bool { return !slices.Contains(system, script) }) {
			return nil
		}
	}
	return scripts
}

// scriptsOf returns the names in order. Digits, punctuation and accents belong to no script.
func scriptsOf(text string) []string {
	found := map[string]bool{}
	// Most letters are in the script of the one before, which saves a search of them all.
	latest := unicode.Common
	for _, r := range text {
		if unicode.In(r, latest, unicode.Common, unicode.Inherited) {
			continue
		}
		for name, table := range unicode.Scripts {
			if unicode.Is(table, r) {
				found[name] = true
				latest = table
				break
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

// A Shape is what a name looks like, in small letters and in capitals. Names that agree in either look alike.
type Shape [2]string

// ShapeOf returns the shape of a name that has been folded to small letters.
func ShapeOf(folded string) Shape {
	return Shape{confusables.Skeleton(folded), confusables.Skeleton(strings.ToUpper(folded))}
}

// PosesAs reports whether two folded names differ, and yet could be taken for each other. Names in the same scripts
// never do, unless just one is ASCII: people who write a script tell its letters apart, as they do user1 and userl.
func PosesAs(a, b string) bool {
	if IsASCII(a) == IsASCII(b) && slices.Equal(scriptsOf(a), scriptsOf(b)) {
		return false
	}
	if IsASCII(a) && IsASCII(b) {
		return false
	}
	first, second := ShapeOf(a), ShapeOf(b)
	return first[0] == second[0] || first[1] == second[1]
}

// HasBidiControl reports whether the text can reorder what is shown around it.
func HasBidiControl(text string) bool { return strings.ContainsFunc(text, isBidiControl) }

// WithoutBidiControls returns the text less those characters.
func WithoutBidiControls(text string) string {
	return strings.Join(strings.FieldsFunc(text, isBidiControl), "")
}

func isBidiControl(r rune) bool { return unicode.Is(unicode.Bidi_Control, r) }
