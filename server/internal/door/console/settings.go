package console

import (
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

// valueOf returns a setting's value. The values of a list come one on each line.
func valueOf(settings []admin.Setting, name string) string {
	var value string
	for _, s := range settings {
		if s.Name == name {
			value = strings.TrimPrefix(value+"\n"+s.Value, "\n")
		}
	}
	return value
}

// filled returns copies of the fields, each with the value of the setting of its name.
func filled(settings []admin.Setting, fields []field) []field {
	fields = slices.Clone(fields)
	for i := range fields {
		fields[i].Value = valueOf(settings, fields[i].Name)
	}
	return fields
}

// settingsOf turns a posted form into settings. An empty field clears its setting.
func settingsOf(values url.Values, fields []field) (settings []admin.Setting) {
	for _, f := range fields {
		if f.ReadOnly {
			continue
		}
		for _, value := range f.settingValues(values.Get(f.Name)) {
			settings = append(settings, admin.Setting{Name: f.Name, Value: value})
		}
	}
	return settings
}

func (f field) settingValues(typed string) []string {
	// A browser sends nothing for a box that is not ticked.
	if f.Type == "checkbox" && typed == "" {
		return []string{"false"}
	}
	if f.Type == "lines" && lines(typed) != nil {
		return lines(typed)
	}
	return []string{typed}
}

// settingsForm shows settings to every administrator, and lets those with the role save them.
func (p *page) settingsForm(role actor.Role, f form, save func([]admin.Setting) error) {
	if p.can(role) {
		f.Button = "Save"
		p.form(f, func(v url.Values) error { return save(settingsOf(v, f.Fields)) })
		return
	}
	for i := range f.Fields {
		f.Fields[i].ReadOnly = true
	}
	p.Sections = append(p.Sections, section{Form: &f})
}
