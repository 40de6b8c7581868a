package setting

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// One returns a Field for a single value of any type.
func One[T any](name string, at *T, parse func(string) (T, error), format func(T) string) Field {
	return Field{
		Name: name,
		get:  func() []string { return []string{format(*at)} },
		set: func(texts []string) (err error) {
			*at, err = parse(texts[0])
			return err
		},
	}
}

// Text returns a Field for a string that clean checks and may tidy.
func Text(name string, at *string, clean func(string) (string, error)) Field {
	return One(name, at, clean, func(text string) string { return text })
}

// List returns a Field for up to limit strings, without empty ones or repeats.
func List(name string, at *[]string, limit int, clean func(string) (string, error)) Field {
	return Field{
		Name: name,
		list: true,
		get:  func() []string { return *at },
		set: func(texts []string) (err error) {
			*at, err = CleanList(texts, limit, clean)
			return err
		},
	}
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
		cleaned, err := clean(text)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(list, cleaned) {
			list = append(list, cleaned)
		}
	}
	return list, nil
}

// Choice returns a Field for one of a few lower-case words, which may be typed in any case.
func Choice(name string, at *string, words ...string) Field {
	return Text(name, at, func(text string) (string, error) {
		text = strings.ToLower(text)
		if !slices.Contains(words, text) {
			return "", fmt.Errorf("%.40q is not one of %s", text, strings.Join(words, ", "))
		}
		return text, nil
	})
}

// Bool returns a Field for true or false.
func Bool(name string, at *bool) Field {
	return One(name, at, parseBool, strconv.FormatBool)
}

// Flag is like Bool, but false may be given as no text, and always reads as none.
func Flag(name string, at *bool) Field {
	parse := func(text string) (bool, error) {
		if text == "" {
			return false, nil
		}
		return parseBool(text)
	}
	format := func(on bool) string {
		if on {
			return "true"
		}
		return ""
	}
	return One(name, at, parse, format)
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

// Int returns a Field for a whole number within bounds.
func Int(name string, at *int, least, most int) Field {
	parse := func(text string) (int, error) { return parseInt(text, least, most) }
	return One(name, at, parse, strconv.Itoa)
}

// OptionalInt is like Int, but no text stands for zero, and zero reads as none.
func OptionalInt(name string, at *int, least, most int) Field {
	parse := func(text string) (int, error) {
		if text == "" {
			return 0, nil
		}
		return parseInt(text, least, most)
	}
	format := func(n int) string {
		if n == 0 {
			return ""
		}
		return strconv.Itoa(n)
	}
	return One(name, at, parse, format)
}

func parseInt(text string, least, most int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%.40q is not a whole number from %d to %d", text, least, most)
	}
	return n, nil
}
