package ldapauth

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

// Config is one [[directory]] block. docs/directories.md describes each key.
type Config struct {
	Name string `toml:"name"`
	Kind string `toml:"kind"`

	URLs              []string `toml:"urls"`
	StartTLS          bool     `toml:"start_tls"`
	CAFile            string   `toml:"ca_file"`
	InsecurePlainText bool     `toml:"insecure_plain_text"`
	BindDN            string   `toml:"bind_dn"`
	BindPassword      string   `toml:"bind_password"`
	Timeout           string   `toml:"timeout"`
	FollowReferrals   []string `toml:"follow_referrals"`
	RecheckInterval   string   `toml:"recheck_interval"`

	BaseDN         string   `toml:"base_dn"`
	Domains        []string `toml:"domains"`
	NameSuffix     string   `toml:"name_suffix"`
	UserFilter     string   `toml:"user_filter"`
	IDAttribute    string   `toml:"id_attribute"`
	LoginAttribute string   `toml:"login_attribute"`
	NameAttribute  string   `toml:"name_attribute"`
	EmailAttribute string   `toml:"email_attribute"`
	PhoneAttribute string   `toml:"phone_attribute"`

	GroupBaseDN        string `toml:"group_base_dn"`
	GroupFilter        string `toml:"group_filter"`
	GroupNameAttribute string `toml:"group_name_attribute"`

	// Now is the clock by which accounts expire. It is time.Now if nil, and is no key of the file.
	Now func() time.Time `toml:"-" json:"-"`
}

// connection returns the keys that a [[sync]] block has too. Config cannot embed them, because
// programs name them in its literals.
func (c *Config) connection() ldapconn.Options {
	return ldapconn.Options{
		URLs:              c.URLs,
		StartTLS:          c.StartTLS,
		CAFile:            c.CAFile,
		InsecurePlainText: c.InsecurePlainText,
		BindDN:            c.BindDN,
		BindPassword:      c.BindPassword,
	}
}

var (
	namePattern      = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	attributePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9;-]*$`)
)

func (c *Config) isAD() bool { return c.Kind == "ad" }

// complete fills in the defaults of the kind, and checks the result.
func (c *Config) complete() error {
	reserved := strings.EqualFold(c.Name, identity.LocalSource) || strings.EqualFold(c.Name, "device")
	if reserved || !namePattern.MatchString(c.Name) {
		const allowed = "ASCII letters, digits, dots, dashes and underscores"
		return fmt.Errorf(`name must be %s, and neither "local" nor "device"`, allowed)
	}
	if c.Kind != "openldap" && c.Kind != "ad" {
		return errors.New(`kind must be "openldap" or "ad"`)
	}
	base, err := ldap.ParseDN(c.BaseDN)
	if err != nil || len(base.RDNs) == 0 {
		return errors.New(`base_dn must be a DN such as "dc=example,dc=org"`)
	}
	if c.Domains == nil {
		c.Domains = domainsOf(base)
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	c.GroupBaseDN = cmp.Or(c.GroupBaseDN, c.BaseDN)
	for _, key := range c.schemaKeys() {
		if err := key.complete(c.isAD()); err != nil {
			return err
		}
	}
	return nil
}

// A schemaKey is a key that names an attribute or a filter, with its default for each kind of directory.
type schemaKey struct {
	name         string
	value        *string
	openldap, ad string
}

func (c *Config) schemaKeys() []schemaKey {
	const (
		openLDAPUsers  = "(|(objectClass=person)(objectClass=posixAccount))"
		openLDAPGroups = "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))"
		adUsers        = "(&(objectClass=user)(!(objectClass=computer)))"
		adGroups       = "(objectClass=group)"
	)
	return []schemaKey{
		{"user_filter", &c.UserFilter, openLDAPUsers, adUsers},
		{"id_attribute", &c.IDAttribute, "entryUUID", "objectGUID"},
		{"login_attribute", &c.LoginAttribute, "uid", "sAMAccountName"},
		{"name_attribute", &c.NameAttribute, "displayName", "displayName"},
		{"email_attribute", &c.EmailAttribute, "mail", "mail"},
		{"phone_attribute", &c.PhoneAttribute, "mobile", "mobile"},
		{"group_filter", &c.GroupFilter, openLDAPGroups, adGroups},
		{"group_name_attribute", &c.GroupNameAttribute, "cn", "sAMAccountName"},
	}
}

func (k schemaKey) complete(isAD bool) error {
	fallback := k.openldap
	if isAD {
		fallback = k.ad
	}
	*k.value = cmp.Or(*k.value, fallback)
	if strings.HasSuffix(k.name, "_attribute") {
		if !attributePattern.MatchString(*k.value) {
			return fmt.Errorf("%s must be the name of one attribute", k.name)
		}
		return nil
	}
	if _, err := ldap.CompileFilter(*k.value); err != nil {
		return fmt.Errorf("%s must be a filter in brackets, such as %s: %w", k.name, k.ad, err)
	}
	return nil
}

// domainsOf makes corp and corp.example.test of dc=corp,dc=example,dc=test.
func domainsOf(base *ldap.DN) []string {
	var labels []string
	for _, rdn := range base.RDNs {
		if strings.EqualFold(rdn.Attributes[0].Type, "dc") {
			labels = append(labels, rdn.Attributes[0].Value)
		}
	}
	if labels == nil {
		return nil
	}
	return []string{labels[0], strings.Join(labels, ".")}
}

func duration(key, text, fallback string) (time.Duration, error) {
	span, err := setting.ParseDuration(cmp.Or(text, fallback))
	if err != nil {
		return 0, fmt.Errorf("%s: %w", key, err)
	}
	return span, nil
}
