package ldapauth

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
)

// shortName takes off the name_suffix, or a domain of this directory's. It is "" for another's DOMAIN\name.
func (d *ldapDirectory) shortName(typed string) string {
	ours := func(domain string) bool {
		return slices.ContainsFunc(d.config.Domains, func(known string) bool {
			return strings.EqualFold(known, domain)
		})
	}
	typed = norm.NFC.String(strings.TrimSpace(typed))
	if domain, name, found := strings.Cut(typed, `\`); found {
		if !ours(domain) {
			return ""
		}
		return name
	}
	suffix := d.config.NameSuffix
	if end := len(typed) - len(suffix); suffix != "" && end > 0 && strings.EqualFold(typed[end:], suffix) {
		return typed[:end]
	}
	if at := strings.LastIndex(typed, "@"); at > 0 && ours(typed[at+1:]) {
		return typed[:at]
	}
	return typed
}

func (d *ldapDirectory) Login(typed string) string {
	if short := d.shortName(typed); short != "" {
		return short + d.config.NameSuffix
	}
	return typed
}

func (d *ldapDirectory) Find(ctx context.Context, typed string) (*directory.Person, error) {
	filter := d.nameFilter(typed)
	if filter == "" {
		return nil, nil
	}
	return d.findOne(ctx, filter)
}

// nameFilter returns "" for a name that nobody in this directory can have.
func (d *ldapDirectory) nameFilter(typed string) string {
	short := d.shortName(typed)
	// Servers differ on these, and some answer with an error, which would read as an outage.
	if strings.TrimSpace(short) == "" || !utf8.ValidString(short) || strings.ContainsFunc(short, unicode.IsControl) {
		return ""
	}
	filter := ldapconn.Equal(d.config.LoginAttribute, short)
	typed = strings.TrimSpace(typed)
	switch {
	case !strings.Contains(typed, "@"):
		return filter
	case d.config.isAD():
		return "(|" + filter + ldapconn.Equal("userPrincipalName", typed) + ")"
	}
	return "(|" + filter + ldapconn.Equal(d.config.LoginAttribute, typed) + ")"
}

func (d *ldapDirectory) Lookup(ctx context.Context, key string) (*directory.Person, error) {
	raw, err := hex.DecodeString(key)
	if err != nil {
		return nil, fmt.Errorf("%w: the user's key is not of this directory's making", directory.ErrRefused)
	}
	return d.findOne(ctx, ldapconn.Equal(d.config.IDAttribute, string(raw)))
}

func (d *ldapDirectory) userQuery(filter string) ldapconn.Query {
	c := &d.config
	profile := []string{c.IDAttribute, c.LoginAttribute, c.NameAttribute, c.EmailAttribute, c.PhoneAttribute, "cn"}
	membership := []string{"uid", "memberOf", "objectSid", "primaryGroupID"}
	return ldapconn.Query{
		Base:       c.BaseDN,
		Filter:     "(&" + c.UserFilter + filter + ")",
		Attributes: slices.Concat(profile, membership, ldapconn.StatusAttributes()),
	}
}

// findOne returns nil if nobody matches, and refuses a filter that several people match.
func (d *ldapDirectory) findOne(ctx context.Context, filter string) (*directory.Person, error) {
	entries, err := d.search(ctx, d.userQuery(filter))
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, nil
	}
	if len(entries) > 1 {
		examples := fmt.Sprintf("%q and %q", entries[0].DN, entries[1].DN)
		return nil, fmt.Errorf("%w: %d entries match, among them %s", directory.ErrRefused, len(entries), examples)
	}
	return d.person(entries[0])
}

func (d *ldapDirectory) person(e entry) (*directory.Person, error) {
	c := &d.config
	for _, attribute := range []string{c.IDAttribute, c.LoginAttribute} {
		if e.value(attribute) == "" {
			return nil, fmt.Errorf("%w: %q shows no %s", directory.ErrRefused, e.DN, attribute)
		}
	}
	commonName := e.value("cn")
	return &directory.Person{Handle: e, Outsider: identity.ExternalUser{
		Key:      hex.EncodeToString([]byte(e.value(c.IDAttribute))),
		Login:    d.loginOf(e) + c.NameSuffix,
		Name:     cmp.Or(e.value(c.NameAttribute), commonName),
		Email:    e.value(c.EmailAttribute),
		Phone:    e.value(c.PhoneAttribute),
		Disabled: ldapconn.Disabled(e.value, c.Now()),
	}}, nil
}

// loginOf chooses among several values the one in the DN, or else the least: their order means nothing.
func (d *ldapDirectory) loginOf(e entry) string {
	values := ldapconn.Values(e.Entry, d.config.LoginAttribute)
	dn, err := ldap.ParseDN(e.DN)
	if err != nil || len(dn.RDNs) == 0 {
		return slices.Min(values)
	}
	if inDN := dn.RDNs[0].Attributes[0].Value; slices.Contains(values, inDN) {
		return inDN
	}
	return slices.Min(values)
}
