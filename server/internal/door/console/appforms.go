package console

import (
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/server/internal/door"
)

var appBasics = []field{
	{Name: "name", Label: "Name", Hint: "What users see."},
	{
		Name:  "return_url",
		Label: "Return URLs",
		Type:  "lines",
		Hint:  "Browsers may be sent back to addresses that begin so. One on each line.",
	},
}

var addAppForm = form{
	ID:     "add",
	Title:  "Add an application",
	Text:   "It can always use SOAP, the agents and forward authentication. Tick any other door that it needs.",
	Button: "Add",
	Folded: true,
	Fields: slices.Concat([]field{
		{
			Name:     "id",
			Label:    "System_ID",
			Required: true,
			Hint:     "ASCII letters, digits, dots and dashes. It never changes.",
		},
	}, appBasics),
}

var appSettingsForm = form{
	ID:    "settings",
	Title: "Settings",
	Fields: slices.Concat(appBasics, []field{
		{Name: "home_url", Label: "Home page", Hint: "Where the launcher leads, if not to the first return URL."},
		{
			Name:  "claim",
			Label: "Claims",
			Type:  "lines",
			Hint:  "What else it is told: email, phone, groups, or attributes. One on each line.",
		},
		{
			Name:    "mapping",
			Label:   "Account mapping",
			Options: []string{apps.MapAuto, apps.MapAccount, apps.MapLogin, apps.MapUserID},
			Hint:    "account: the one in the user's grant. auto: that, or else the login name.",
		},
		{
			Name:    "min_level",
			Label:   "Least AuthLevel",
			Options: []string{"", "1", "2", "3"},
			Hint:    "2 is a password with a code, and 3 a certificate.",
		},
		{Name: "refuse_login", Label: "Refuse Login: it may not take passwords", Type: "checkbox"},
	}),
}

var clocksForm = form{
	ID:     "clocks",
	Title:  "Session clocks",
	Text:   "An empty field follows the policy.",
	Folded: true,
	Fields: []field{
		{Name: "poll_interval", Label: "Poll interval"},
		{Name: "cache_timeout", Label: "Cache timeout"},
		{Name: "idle_timeout", Label: "Idle timeout", Hint: "Can only shorten the policy's."},
		{Name: "max_lifetime", Label: "Lifetime", Hint: "Can only shorten the policy's."},
	},
}

var actingForm = form{
	ID:     "acting",
	Title:  "Other applications that act for a user here",
	Folded: true,
	Fields: []field{
		{
			Name:  "exchange_from",
			Label: "May call it, through ExchangeSign",
			Type:  "lines",
			Hint:  "One System_ID on each line.",
		},
		{Name: "ticket_from", Label: "May open its pages, through CreateTicket", Type: "lines"},
	},
}

var secretForm = form{
	ID:     "secret",
	Title:  "Change the secret",
	Button: "Make a new secret",
	Folded: true,
	Fields: []field{
		{Name: "overlap", Label: "The old one works on for", Value: "24h", Hint: "0 stops it now."},
	},
}

var appCertificateForm = form{
	ID:     "certify",
	Title:  "Add a certificate",
	Button: "Add",
	Folded: true,
	Fields: []field{
		{Name: "file", Label: "PEM or DER, without its key", Type: "file", Required: true},
	},
}

// doorPrefix begins the name of each door's box in addAppForm.
const doorPrefix = "door_"

func (p *page) doorBoxes() (boxes []field) {
	for _, d := range p.Protocols {
		if !d.Protocol.AlwaysOpen {
			boxes = append(boxes, field{Name: doorPrefix + d.Name, Label: d.Protocol.Title, Type: "checkbox"})
		}
	}
	return boxes
}

// chosenDoors closes every door whose box was not ticked.
func (p *page) chosenDoors(v url.Values) (doors []admin.Setting) {
	for _, box := range p.doorBoxes() {
		if v.Has(box.Name) {
			doors = append(doors, admin.Setting{Name: "door", Value: strings.TrimPrefix(box.Name, doorPrefix)})
		}
	}
	if doors == nil {
		return []admin.Setting{{Name: "door", Value: "none"}}
	}
	return doors
}

// doorsForm shows which doors are open, with the settings of those that have no form of their own.
func (p *page) doorsForm() form {
	var names, titles []string
	var fields []field
	for _, d := range p.Protocols {
		if !d.Protocol.AlwaysOpen {
			names = append(names, d.Name)
		}
		if d.Protocol.FormID == "" {
			titles = append(titles, d.Protocol.Title)
			fields = append(fields, fieldsOf(d.Protocol)...)
		}
	}
	hint := strings.Join(append(names, "or none"), ", ") + ". Empty allows all."
	only := field{Name: "door", Label: "Only these doors", Type: "lines", Hint: hint}
	return form{ID: "doors", Title: joinWithAnd(titles), Folded: true, Fields: append([]field{only}, fields...)}
}

func (p *page) doorsOwnForms() (forms []form) {
	for _, d := range p.Protocols {
		if protocol := d.Protocol; protocol.FormID != "" {
			forms = append(forms, form{ID: protocol.FormID, Title: protocol.Title, Folded: true, Fields: fieldsOf(protocol)})
		}
	}
	return forms
}

func fieldsOf(protocol *door.Protocol) (fields []field) {
	for _, f := range protocol.Form {
		fields = append(fields, field{Name: f.Name, Label: f.Label, Hint: f.Hint, Type: f.Type})
	}
	return fields
}

func joinWithAnd(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}
