package identity

import (
	"fmt"
	"maps"
	"net/mail"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/setting"
)

var phonePattern = regexp.MustCompile(`^\+?[0-9(][0-9 ().-]{2,30}$`)

// Fold returns the form in which names are compared: without regard to case,
// surrounding spaces or Unicode normal form.
func Fold(name string) string {
	// cases.Fold only swaps the case of Cherokee letters, which ToLower then settles.
	folded := strings.ToLower(cases.Fold().String(norm.NFKC.String(name)))
	return strings.TrimSpace(norm.NFKC.String(folded))
}

func cleanLogin(text string) (string, error) {
	folded := Fold(text)
	local := actor.Local().Login
	if folded == everyone || folded == local || strings.ContainsAny(folded, `:\`) {
		return "", fmt.Errorf(`%.140q cannot be a login name: %q, %q, colons and backslashes are reserved`,
			text, everyone, local)
	}
	return names.CleanIdentifier(text)
}

func cleanEmail(text string) (string, error) {
	if address, err := mail.ParseAddress(text); err != nil || address.Address != text {
		return "", fmt.Errorf("%.140q is not an e-mail address", text)
	}
	return names.CleanIdentifier(text)
}

func cleanPhone(text string) (string, error) {
	if !phonePattern.MatchString(text) {
		return "", fmt.Errorf("%.40q is not a phone number", text)
	}
	return text, nil
}

// AttributePrefix begins the name of a setting that is an extra attribute.
const AttributePrefix = "attr."

const (
	maxGroups     = 1000
	maxAttributes = 50
)

func (u *User) fields() []setting.Field {
	return []setting.Field{
		setting.Text("login", &u.Login, cleanLogin),
		setting.Text("name", &u.Name, names.Clean),
		setting.Text("email", &u.Email, names.Optional(cleanEmail)),
		setting.Text("phone", &u.Phone, names.Optional(cleanPhone)),
		setting.Bool("disabled", &u.Disabled),
		setting.List("group", &u.Groups, maxGroups, names.CleanIdentifier),
		setting.Time("ends_at", &u.EndsAt),
		setting.Flag("must_change_password", &u.Password.MustChange),
	}
}

// Settings returns what UpdateUser can change.
func (u *User) Settings() []setting.Value {
	values := setting.Read(u.fields()...)
	for _, name := range slices.Sorted(maps.Keys(u.Attributes)) {
		values = append(values, setting.Value{Name: AttributePrefix + name, Text: u.Attributes[name]})
	}
	return values
}

// apply sets fields and attributes. After an error the user must be thrown away.
func (u *User) apply(values []setting.Value) error {
	// The map is copied, because the caller may hold a shallow copy of the user to compare with.
	u.Attributes = maps.Collect(maps.All(u.Attributes))
	var plain []setting.Value
	for _, value := range values {
		name, isAttribute := strings.CutPrefix(value.Name, AttributePrefix)
		if !isAttribute {
			plain = append(plain, value)
			continue
		}
		if err := u.setAttribute(name, strings.TrimSpace(value.Text)); err != nil {
			return err
		}
	}
	name := u.Name
	if err := setting.Apply(u.fields(), plain); err != nil {
		return err
	}
	// A name that an earlier release stored does not hold up other changes.
	if u.Name != name && names.HasBidiControl(u.Name) {
		return fault.New(fault.InvalidRequest, "name: %+.140q holds a character that changes the direction of text", u.Name)
	}
	return nil
}

// setAttribute sets an attribute, or removes it if the text is empty.
func (u *User) setAttribute(name, text string) error {
	if !names.IsAttribute(name) || slices.Contains(builtInClaims, name) {
		return fault.New(fault.InvalidRequest,
			"%.80q cannot name an attribute: use ASCII letters, digits, dashes and underscores, and none of %v",
			name, builtInClaims)
	}
	if text == "" {
		delete(u.Attributes, name)
		return nil
	}
	cleaned, err := names.Clean(text)
	if err != nil {
		return fault.New(fault.InvalidRequest, "%s: %v", AttributePrefix+name, err)
	}
	u.Attributes[name] = cleaned
	if len(u.Attributes) > maxAttributes {
		return fault.New(fault.InvalidRequest, "%s: a user can have %d attributes", AttributePrefix+name, maxAttributes)
	}
	return nil
}

// nameSettings returns the two settings that every new user needs.
func nameSettings(login, name string) []setting.Value {
	return []setting.Value{{Name: "login", Text: login}, {Name: "name", Text: name}}
}
