package connector

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/setting"
)

var (
	pushFields = strings.Fields("account user_id login name surname email phone roles groups enabled disabled")
	pullFields = strings.Fields("id login name email phone groups ends_at enabled disabled")
)

// A mapping translates between another system's columns or attributes and the hub's fields.
type mapping struct {
	// fields has the hub's field for each name, other than key and status.
	fields map[string]string
	// key holds the account of a push. status holds whether a user is enabled, in the words on and off.
	key, status, on, off string
}

// newMapping checks fields. The words yes and no apply unless the block has true_value and false_value.
func newMapping(c Config, fields map[string]string, yes, no string) (mapping, error) {
	if c.TrueValue != nil {
		yes = *c.TrueValue
	}
	if c.FalseValue != nil {
		no = *c.FalseValue
	}
	known := pullFields
	if c.pushes() {
		known = pushFields
	}
	m := mapping{fields: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		field := fields[name]
		if field == "" {
			continue
		}
		if !slices.Contains(known, field) && !strings.HasPrefix(field, identity.AttributePrefix) {
			return m, fmt.Errorf("mapping: %q is not one of %s, or attr.NAME", field, strings.Join(known, ", "))
		}
		twice := field == "account" && m.key != "" || isStatus(field) && m.status != "" || !c.pushes() && m.has(field)
		if twice {
			return m, fmt.Errorf("mapping: %s is given twice", field)
		}
		switch field {
		case "account":
			m.key = name
		case "enabled":
			m.status = name
			m.on, m.off = yes, no
		case "disabled":
			m.status = name
			m.on, m.off = no, yes
		default:
			m.fields[name] = field
		}
	}
	switch {
	case yes == no:
		return m, errors.New("true_value and false_value must differ")
	case c.pushes() && m.key == "":
		return m, errors.New(`mapping needs the name that holds "account"`)
	case c.pushes() && m.status == "" && c.Leavers != "delete" && c.Kind != "ad":
		return m, errors.New(`mapping needs a name for "enabled" or "disabled", or else set leavers = "delete"`)
	case !c.pushes() && !m.has("login"):
		return m, errors.New(`nothing is mapped to "login"`)
	}
	return m, nil
}

func isStatus(field string) bool { return field == "enabled" || field == "disabled" }

// has reports whether some name is mapped to the hub's field.
func (m mapping) has(field string) bool {
	return slices.Contains(slices.Collect(maps.Values(m.fields)), field)
}

// names returns every column or attribute that a job must read.
func (m mapping) names() []string {
	names := slices.Sorted(maps.Keys(m.fields))
	if m.key != "" {
		names = append(names, m.key)
	}
	if m.status != "" {
		names = append(names, m.status)
	}
	return names
}

func (m mapping) Render(fields map[string]string) map[string]string {
	values := map[string]string{}
	for name, field := range m.fields {
		values[name] = fields[field]
	}
	return values
}

// row takes any status but off for enabled, since it may still let someone in.
func (m mapping) row(get func(string) string) provision.Row {
	row := provision.Row{
		Account:  get(m.key),
		Values:   map[string]string{},
		Disabled: m.status != "" && strings.EqualFold(get(m.status), m.off),
	}
	for name := range m.fields {
		row.Values[name] = get(name)
	}
	return row
}

// changes returns the values that make next of old, which is nil for a new row.
func (m mapping) changes(old, next *provision.Row) map[string]string {
	values := maps.Clone(next.Values)
	if old == nil || old.Account != next.Account {
		values[m.key] = next.Account
	}
	if m.status != "" && (old == nil || old.Disabled != next.Disabled) {
		values[m.status] = m.on
		if next.Disabled {
			values[m.status] = m.off
		}
	}
	if old == nil {
		return values
	}
	for name, value := range old.Values {
		if values[name] == value {
			delete(values, name)
		}
	}
	return values
}

// record takes any status but on for disabled, unless on is only the absence of a mark.
func (m mapping) record(get func(string) []string) (r provision.Record) {
	one := func(name string) string { return strings.TrimSpace(cmp.Or(get(name)...)) }
	status := one(m.status)
	if m.on == "" {
		r.Disabled = m.status != "" && strings.EqualFold(status, m.off)
	} else {
		r.Disabled = !strings.EqualFold(status, m.on)
	}
	name := ""
	for from, field := range m.fields {
		switch field {
		case "id":
			r.ID = cmp.Or(get(from)...)
		case "login":
			r.Login = one(from)
		case "name":
			name = one(from)
		case "groups":
			list := strings.ReplaceAll(strings.Join(get(from), ";"), ",", ";")
			for _, group := range slices.Sorted(strings.SplitSeq(list, ";")) {
				r.Settings = append(r.Settings, setting.Value{Name: "group", Text: group})
			}
		default:
			r.Settings = append(r.Settings, setting.Value{Name: field, Text: one(from)})
		}
	}
	if !m.has("id") {
		r.ID = identity.Fold(r.Login)
	}
	r.Settings = append(r.Settings,
		setting.Value{Name: "login", Text: r.Login},
		setting.Value{Name: "name", Text: cmp.Or(name, r.Login)},
	)
	return r
}
