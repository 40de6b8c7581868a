// Package setting reads and writes a record's fields as named text values, the
// form in which the Admin service and the command line carry them.
package setting

import (
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
)

// A Value is one named value. A list repeats the name.
type Value struct{ Name, Text string }

// A Field ties a name to one field of one record.
type Field struct {
	Name string
	list bool
	get  func() []string
	set  func([]string) error
}

// Apply sets the named fields. After an error the caller must throw the record away, since some may be set.
func Apply(fields []Field, values []Value) error {
	given := map[string][]string{}
	for _, value := range values {
		if !slices.ContainsFunc(fields, func(f Field) bool { return f.Name == value.Name }) {
			const format = "unknown setting %.80q; the settings are %s"
			return fault.New(fault.InvalidRequest, format, value.Name, names(fields))
		}
		given[value.Name] = append(given[value.Name], strings.TrimSpace(value.Text))
	}
	for _, field := range fields {
		texts, ok := given[field.Name]
		if !ok {
			continue
		}
		if len(texts) > 1 && !field.list {
			return fault.New(fault.InvalidRequest, "%s is given more than once", field.Name)
		}
		if err := field.set(texts); err != nil {
			return fault.New(fault.InvalidRequest, "%s: %v", field.Name, err)
		}
	}
	return nil
}

// Read returns the fields that have a value.
func Read(fields ...Field) (values []Value) {
	for _, field := range fields {
		for _, text := range field.get() {
			if text != "" {
				values = append(values, Value{field.Name, text})
			}
		}
	}
	return values
}

func names(fields []Field) string {
	all := make([]string, len(fields))
	for i, field := range fields {
		all[i] = field.Name
	}
	return strings.Join(all, ", ")
}
