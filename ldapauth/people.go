package ldapauth

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"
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
		return slices.ContainsFunc(d.config.Domains, func(known string) bool { return strings.EqualFold(known, domain) })
	}
	typed = norm.NFC.String(strings.TrimSpace(typed))
	if domain, name, found := strings.Cut(typed, `\`); found {
		if !ours(domain) {
			return ""
		}
		return name
	}
	if end := len(typed) - len(d.config.NameSuffix); end > 0 && end < len(typed) && strings.EqualFold(typed[end:], d.config.NameSuffix) {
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

func (d *ldapDirectory) nameFilter(typed string) string {
	short := d.shortName(typed)
	// Servers differ on these, and some answer with an error, which would read as an outage.
	if strings.TrimSpace(short) == "" || !utf8.ValidString(short) || strings.ContainsFunc(short, unicode.IsControl) {
		return ""
	}
	filter := ldapconn.Equal(d.config.LoginAttribute, short)
	switch typed = strings.TrimSpace(typed); {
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
	return ldapconn.Query{Base: c.BaseDN, Filter: "(&" + c.UserFilter + filter + ")", Attributes: []string{
		c.IDAttribute, c.LoginAttribute, c.NameAttribute, c.EmailAttribute, c.PhoneAttribute, "cn", "uid", "memberOf", "objectSid", "primaryGroupID",
		"userAccountControl", "accountExpires", "pwdAccountLockedTime", "nsAccountLock", "shadowExpire",
	}}
}

func (d *ldapDirectory) findOne(ctx context.Context, filter string) (*directory.Person, error) {
	entries, err := d.search(ctx, d.userQuery(filter))
	switch {
	case err != nil || len(entries) == 0:
		return nil, err
	case len(entries) > 1:
		return nil, fmt.Errorf("%w: %d entries match, among them %q and %q", directory.ErrRefused, len(entries), entries[0].DN, entries[1].DN)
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
	return &directory.Person{Handle: e, ExternalUser: identity.ExternalUser{
		Key: hex.EncodeToString([]byte(e.value(c.IDAttribute))), Login: d.loginOf(e) + c.NameSuffix,
		Name: cmp.Or(e.value(c.NameAttribute), e.value("cn")), Email: e.value(c.EmailAttribute), Phone: e.value(c.PhoneAttribute),
		Disabled: ldapconn.Disabled(e.value, time.Now()),
	}}, nil
}

// loginOf chooses among several values the one in the DN, or else the least: their order means nothing.
func (d *ldapDirectory) loginOf(e entry) string {
	values := ldapconn.Values(e.Entry, d.config.LoginAttribute)
	if dn, err := ldap.ParseDN(e.DN); err == nil && len(dn.RDNs) > 0 && slices.Contains(values, dn.RDNs[0].Attributes[0].Value) {
		return dn.RDNs[0].Attributes[0].Value
	}
	return slices.Min(values)
}
