package console

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
)

// attributesField holds all of a user's attributes, each of which is a setting of its own to the Admin service.
const attributesField = "attributes"

var hubOwnedFields = []field{
	{
		Name:  attributesField,
		Label: "Attributes",
		Type:  "lines",
		Hint:  "NAME=VALUE on each line. An application gets those that it names as claims.",
	},
	{Name: "ends_at", Label: "Access ends", Hint: "A date such as 2030-01-31, at whose start in UTC it ends."},
	{Name: "disabled", Label: "Disabled", Type: "checkbox"},
	mustChange,
}

func (p *page) profileForm(u admin.User) {
	fields := filled(profileSettings(u), slices.Concat(profile, hubOwnedFields))
	for i := range profile {
		fields[i].ReadOnly = u.Source != identity.LocalSource
	}
	f := form{ID: "profile", Title: "Profile", Fields: fields}
	p.settingsForm(actor.UserAdmin, f, func(posted []admin.Setting) error {
		changes, err := profileChanges(u, posted)
		if err != nil {
			return err
		}
		reply, err := p.Admin.UpdateUser(p.ctx, &admin.UpdateUserRequest{Login: u.Login, Setting: changes})
		if err != nil {
			return err
		}
		p.next = userCell(reply.UpdateUserResult.Login).URL + "&saved=1"
		return nil
	})
}

// profileSettings returns a user as settings with the names of the form's fields.
func profileSettings(u admin.User) []admin.Setting {
	settings := slices.Concat(u.Detail, []admin.Setting{
		{Name: "login", Value: u.Login},
		{Name: "name", Value: u.Name},
		{Name: "email", Value: u.Email},
		{Name: "phone", Value: u.Phone},
		{Name: "group", Value: strings.Join(u.Group, "\n")},
		{Name: "disabled", Value: strconv.FormatBool(u.Disabled)},
	})
	for _, detail := range u.Detail {
		if name, ok := strings.CutPrefix(detail.Name, identity.AttributePrefix); ok {
			settings = append(settings, admin.Setting{Name: attributesField, Value: name + "=" + detail.Value})
		}
	}
	return settings
}

// profileChanges first clears every attribute that the user has, so that one whose line was deleted goes.
func profileChanges(u admin.User, posted []admin.Setting) ([]admin.Setting, error) {
	var changes []admin.Setting
	for _, detail := range u.Detail {
		if strings.HasPrefix(detail.Name, identity.AttributePrefix) {
			changes = append(changes, admin.Setting{Name: detail.Name})
		}
	}
	for _, s := range posted {
		if s.Name != attributesField {
			changes = append(changes, s)
			continue
		}
		if s.Value == "" {
			continue
		}
		name, value, ok := strings.Cut(s.Value, "=")
		if !ok {
			return nil, fault.New(fault.InvalidRequest, "the attribute %.80q is not NAME=VALUE", s.Value)
		}
		changes = append(changes, admin.Setting{Name: identity.AttributePrefix + strings.TrimSpace(name), Value: value})
	}
	return changes, nil
}
