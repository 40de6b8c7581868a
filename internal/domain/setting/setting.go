// Package setting reads and writes a record's fields as named text values, the
// form in which the Admin service and the command line carry them.
package setting

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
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

// Apply sets the named fields. After an error the record must be thrown away.
func Apply(fields []Field, values []Value) error {
	given := map[string][]string{}
	for _, value := range values {
		if !slices.ContainsFunc(fields, func(f Field) bool { return f.Name == value.Name }) {
			return fault.New(fault.InvalidRequest, "unknown setting %.80q; the settings are %s", value.Name, names(fields))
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

// One is a single field of any type.
func One[T any](name string, at *T, parse func(string) (T, error), format func(T) string) Field {
	return Field{
		Name: name,
		get:  func() []string { return []string{format(*at)} },
		set:  func(texts []string) (err error) { *at, err = parse(texts[0]); return err },
	}
}

// Text is a string that clean checks and may tidy.
func Text(name string, at *string, clean func(string) (string, error)) Field {
	return One(name, at, clean, func(text string) string { return text })
}

// List is up to limit strings, without empty ones or repeats.
func List(name string, at *[]string, limit int, clean func(string) (string, error)) Field {
	return Field{Name: name, list: true, get: func() []string { return *at }, set: func(texts []string) (err error) {
		*at, err = CleanList(texts, limit, clean)
		return err
	}}
}

// CleanList cleans each of up to limit texts, and drops empty ones and repeats.
func CleanList(texts []string, limit int, clean func(string) (string, error)) (list []string, err error) {
	if len(texts) > limit {
		return nil, fmt.Errorf("%d values are more than the limit of %d", len(texts), limit)
	}
	for _, text := range texts {
		if text == "" {
			continue
		}
		if text, err = clean(text); err != nil {
			return nil, err
		}
		if !slices.Contains(list, text) {
			list = append(list, text)
		}
	}
	return list, nil
}

// Choice is one of a few words.
func Choice(name string, at *string, words ...string) Field {
	return Text(name, at, func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(words, text) {
			return "", fmt.Errorf("%.40q is not one of %s", text, strings.Join(words, ", "))
		}
		return text, nil
	})
}

// Bool is true or false.
func Bool(name string, at *bool) Field {
	return One(name, at, func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, fmt.Errorf("%.40q is neither true nor false", text)
	}, strconv.FormatBool)
}

// Flag is a Bool that shows only when it is true.
func Flag(name string, at *bool) Field {
	field := Bool(name, at)
	set := field.set
	field.set = func(texts []string) error { return set([]string{cmp.Or(texts[0], "false")}) }
	field.get = func() []string { return map[bool][]string{true: {"true"}}[*at] }
	return field
}

// Int is a whole number within bounds.
func Int(name string, at *int, least, most int) Field {
	return One(name, at, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("%.40q is not a whole number from %d to %d", text, least, most)
		}
		return n, nil
	}, strconv.Itoa)
}

// OptionalInt is an Int that is zero when it is absent.
func OptionalInt(name string, at *int, least, most int) Field {
	return One(name, at, func(text string) (n int, err error) {
		if text != "" {
			err = Int(name, &n, least, most).set([]string{text})
		}
		return n, err
	}, func(n int) string { return strings.TrimPrefix(strconv.Itoa(n), "0") })
}

// Describe writes values for the audit log, with long ones cut short.
func Describe(values []Value) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprintf("%s=%.120s", value.Name, value.Text)
	}
	return strings.Join(texts, "; ")
}

// Changed returns the values of after whose names read differently in before, with an empty one for a name that has gone.
func Changed(before, after []Value) (changed []Value) {
	named := func(values []Value, name string) []Value {
		return slices.DeleteFunc(slices.Clone(values), func(v Value) bool { return v.Name != name })
	}
	seen := map[string]bool{}
	for _, value := range slices.Concat(after, before) {
		if now := named(after, value.Name); !seen[value.Name] && !slices.Equal(now, named(before, value.Name)) {
			if len(now) == 0 {
				now = []Value{{Name: value.Name}}
			}
			changed = append(changed, now...)
		}
		seen[value.Name] = true
	}
	return changed
}
