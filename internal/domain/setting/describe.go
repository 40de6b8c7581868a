package setting

import (
	"fmt"
	"slices"
	"strings"
)

// Describe writes values for the audit log, with long ones cut short.
func Describe(values []Value) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprintf("%s=%.120s", value.Name, value.Text)
	}
	return strings.Join(texts, "; ")
}

// Changed returns the values of after whose names read differently in before.
// A name that has gone gets a value with no text.
func Changed(before, after []Value) []Value {
	var changed []Value
	seen := map[string]bool{}
	for _, value := range slices.Concat(after, before) {
		if seen[value.Name] {
			continue
		}
		seen[value.Name] = true
		current := named(after, value.Name)
		if len(current) == 0 {
			changed = append(changed, Value{Name: value.Name})
		} else if !slices.Equal(current, named(before, value.Name)) {
			changed = append(changed, current...)
		}
	}
	return changed
}

func named(values []Value, name string) []Value {
	return slices.DeleteFunc(slices.Clone(values), func(v Value) bool { return v.Name != name })
}
