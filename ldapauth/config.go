package ldapauth

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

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
}

var (
	namePattern      = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	attributePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9;-]*$`)
)

func (c *Config) isAD() bool { return c.Kind == "ad" }

// complete fills in the defaults of the kind, and checks the result.
func (c *Config) complete() error {
	if !namePattern.MatchString(c.Name) || strings.EqualFold(c.Name, identity.LocalSource) || strings.EqualFold(c.Name, "device") {
		return errors.New(`name must be ASCII letters, digits, dots, dashes and underscores, and neither "local" nor "device"`)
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
	c.GroupBaseDN = cmp.Or(c.GroupBaseDN, c.BaseDN)
	for _, s := range []struct {
		key          string
		value        *string
		openldap, ad string
	}{
		{"user_filter", &c.UserFilter, "(|(objectClass=person)(objectClass=posixAccount))", "(&(objectClass=user)(!(objectClass=computer)))"},
		{"id_attribute", &c.IDAttribute, "entryUUID", "objectGUID"},
		{"login_attribute", &c.LoginAttribute, "uid", "sAMAccountName"},
		{"name_attribute", &c.NameAttribute, "displayName", "displayName"},
		{"email_attribute", &c.EmailAttribute, "mail", "mail"},
		{"phone_attribute", &c.PhoneAttribute, "mobile", "mobile"},
		{"group_filter", &c.GroupFilter, "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))", "(objectClass=group)"},
		{"group_name_attribute", &c.GroupNameAttribute, "cn", "sAMAccountName"},
	} {
		if c.isAD() {
			*s.value = cmp.Or(*s.value, s.ad)
		}
		*s.value = cmp.Or(*s.value, s.openldap)
		if strings.HasSuffix(s.key, "_attribute") {
			if !attributePattern.MatchString(*s.value) {
				return fmt.Errorf("%s must be the name of one attribute", s.key)
			}
		} else if _, err := ldap.CompileFilter(*s.value); err != nil {
			return fmt.Errorf("%s must be a filter in brackets, such as %s: %w", s.key, s.ad, err)
		}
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
