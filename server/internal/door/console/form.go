package console

import (
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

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

var confirmation = field{
	Name: "sure", Label: "I understand that this cannot be undone", Type: "checkbox", Required: true,
}

func checked(f field) field {
	f.Value = "true"
	return f
}

// HasFile reports whether the form must be sent as multipart. The template calls it.
func (f form) HasFile() bool {
	return slices.ContainsFunc(f.Fields, func(f field) bool { return f.Type == "file" })
}

// form adds a form, and runs submit if it is the one that was posted.
func (p *page) form(f form, submit func(url.Values) error) {
	posted := p.action(f.ID, func(string) error { return submit(p.r.PostForm) })
	// After a refusal or a dry run, the administrator will want to send the form again.
	onlyReported := p.Done != "" && p.Results == nil
	if posted && (p.status != 0 || onlyReported) {
		f.reopen(p.r.PostForm)
	}
	p.Sections = append(p.Sections, section{Form: &f})
}

// reopen unfolds the form with what was typed into it. A password is never sent back.
func (f *form) reopen(typed url.Values) {
	f.Folded = false
	f.Fields = slices.Clone(f.Fields)
	for i, input := range f.Fields {
		if input.Type != "password" && !input.ReadOnly {
			f.Fields[i].Value = typed.Get(input.Name)
		}
	}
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

// button returns a cell that posts an action, or an empty one for an administrator without the role.
func (p *page) button(role actor.Role, label, action, arg string) cell {
	if !p.can(role) {
		return cell{}
	}
	return cell{Text: label, Action: action, Arg: arg}
}

// search adds a form whose fields are parameters of the page's address.
func (p *page) search(fields ...field) {
	for i := range fields {
		fields[i].Value = p.query(fields[i].Name)
	}
	p.Sections = append(p.Sections, section{Form: &form{Button: "Search", Fields: fields}})
}

// lines returns the trimmed lines of a text, without the empty ones.
func lines(text string) (all []string) {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line != "" {
			all = append(all, line)
		}
	}
	return all
}

// upload returns a posted file, or nil if none was chosen.
func (p *page) upload(name string) ([]byte, error) {
	file, _, err := p.r.FormFile(name)
	if err != nil {
		return nil, nil // The form has been parsed, so the file is absent.
	}
	defer file.Close()
	return io.ReadAll(file)
}

// errorOf drops the result of a call.
func errorOf(_ any, err error) error { return err }

// deleteForm asks for a confirmation. The text says what else is lost.
func deleteForm(name, text string) form {
	return form{
		ID:     "delete",
		Title:  "Delete",
		Text:   text,
		Button: "Delete " + name,
		Folded: true,
		Danger: true,
		Fields: []field{confirmation},
	}
}
