package console

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

// A form without an ID is a search.
type form struct {
	ID, Title, Text, Button string
	Fields                  []field
	// Folded hides it under its title until it is wanted.
	Folded, Danger bool
	// Progress is the address that tells how far its job has come.
	Progress string
}

// A field's Type is that of an input, "lines" for a list, or "document". With Options it is a choice.
type field struct {
	Name, Label, Value, Hint, Type string
	Options                        []string
	Required, ReadOnly             bool
}

var confirmation = field{Name: "sure", Label: "I understand that this cannot be undone", Type: "checkbox", Required: true}

// HasFile is for the template.
func (f form) HasFile() bool {
	return slices.ContainsFunc(f.Fields, func(f field) bool { return f.Type == "file" })
}

// form adds a form, and runs submit if it is the one that was posted.
func (p *page) form(f form, submit func(url.Values) error) {
	if p.action(f.ID, func(string) error { return submit(p.r.PostForm) }) && (p.status != 0 || p.Done != "" && p.Results == nil) {
		f.Folded = false
		for i := range f.Fields {
			if typed := &f.Fields[i]; typed.Type != "password" && !typed.ReadOnly {
				typed.Value = p.r.PostForm.Get(typed.Name)
			}
		}
	}
	p.Sections = append(p.Sections, section{Form: &f})
}

// action runs do if it was posted, with the Arg of its button, and reports whether it was.
func (p *page) action(id string, do func(arg string) error) bool {
	if p.r.Method != http.MethodPost || p.r.PostFormValue("do") != id {
		return false
	}
	p.submitted = true
	p.failed(do(p.r.PostFormValue("arg")))
	return true
}

// button is empty for an administrator without the role.
func (p *page) button(role actor.Role, label, action, arg string) cell {
	if !p.can(role) {
		return cell{}
	}
	return cell{Text: label, Action: action, Arg: arg}
}

func (p *page) search(fields ...field) {
	for i := range fields {
		fields[i].Value = p.query(fields[i].Name)
	}
	p.Sections = append(p.Sections, section{Form: &form{Button: "Search", Fields: fields}})
}

// filled gives each field the value of the setting of its name.
func filled(settings []admin.Setting, fields ...field) []field {
	for i, f := range fields {
		for _, s := range settings {
			if s.Name == f.Name {
				f.Value = strings.TrimPrefix(f.Value+"\n"+s.Value, "\n")
			}
		}
		fields[i] = f
	}
	return fields
}

// settingsOf turns a posted form into settings. An empty field clears its setting.
func settingsOf(values url.Values, fields []field) (settings []admin.Setting) {
	for _, f := range fields {
		texts := []string{values.Get(f.Name)}
		switch {
		case f.ReadOnly:
			continue
		case f.Type == "checkbox":
			texts[0] = cmp.Or(texts[0], "false")
		case f.Type == "lines" && lines(texts[0]) != nil:
			texts = lines(texts[0])
		}
		for _, text := range texts {
			settings = append(settings, admin.Setting{Name: f.Name, Value: text})
		}
	}
	return settings
}

func lines(text string) (all []string) {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			all = append(all, line)
		}
	}
	return all
}

// upload returns a posted file, or nil if none was chosen.
func (p *page) upload(name string) ([]byte, error) {
	file, _, err := p.r.FormFile(name)
	if err != nil {
		return nil, nil // the form has been parsed, so the file is absent
	}
	defer file.Close()
	return io.ReadAll(file)
}

// done drops the result of a call.
func done(_ any, err error) error { return err }
