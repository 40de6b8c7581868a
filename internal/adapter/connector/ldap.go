package connector

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/provision"
)

// Active Directory keeps an account's state as bits of one attribute.
const (
	accountControl  = "userAccountControl"
	normalAccount   = 0x200
	accountDisabled = 0x2
)

// A container is an LDAP subtree, as a source or a target.
type container struct {
	Config
	mapping
	pool *ldapconn.Pool
}

// ldapDefaults are what a block of one kind need not say.
type ldapDefaults struct {
	objectClass, filter string
	push, pull          map[string]string
}

var defaultsByKind = map[string]ldapDefaults{
	"ldap": {
		objectClass: "inetOrgPerson",
		filter:      "(|(objectClass=person)(objectClass=posixAccount))",
		push: map[string]string{
			"uid": "account", "cn": "name", "sn": "surname", "mail": "email", "employeeType": "disabled",
		},
		pull: map[string]string{
			"entryUUID": "id", "uid": "login", "cn": "name", "mail": "email", "mobile": "phone",
			"employeeType": "disabled",
		},
	},
	"ad": {
		objectClass: "user",
		filter:      "(&(objectClass=user)(!(objectClass=computer))(!(isCriticalSystemObject=TRUE)))",
		push:        map[string]string{"sAMAccountName": "account", "displayName": "name", "mail": "email"},
		pull: map[string]string{
			"objectGUID": "id", "sAMAccountName": "login", "displayName": "name", "mail": "email", "mobile": "phone",
		},
	},
}

// ldapFields returns the block's mapping, with those of the defaults that it does not replace.
func (c *Config) ldapFields(defaults ldapDefaults) map[string]string {
	fields := maps.Clone(defaults.pull)
	if c.pushes() {
		fields = maps.Clone(defaults.push)
	}
	for name, field := range c.Mapping {
		// A push may write one field to several attributes, but only one attribute holds the account.
		exclusive := !c.pushes() || field == "account"
		maps.DeleteFunc(fields, func(defaultName, defaultField string) bool {
			return strings.EqualFold(defaultName, name) ||
				exclusive && defaultField == field ||
				isStatus(defaultField) && isStatus(field)
		})
	}
	maps.Copy(fields, c.Mapping)
	return fields
}

func openLDAP(c Config, timeout time.Duration) (*container, error) {
	defaults := defaultsByKind[c.Kind]
	m, err := newMapping(c, c.ldapFields(defaults), "disabled", "")
	if err != nil {
		return nil, err
	}
	if c.ObjectClasses == nil {
		c.ObjectClasses = []string{defaults.objectClass}
	}
	c.Filter = cmp.Or(c.Filter, defaults.filter)
	if _, err := ldap.CompileFilter(c.Filter); err != nil || ldapconn.FoldDN(c.BaseDN) == "" {
		const example = "ou=people,dc=example,dc=org"
		return nil, fmt.Errorf("base_dn must be a DN such as %q, and filter a filter in brackets", example)
	}
	for _, name := range slices.AppendSeq(m.names(), maps.Keys(c.CreateWith)) {
		if !namePattern.MatchString(name) {
			return nil, fmt.Errorf("%q is not the name of an attribute", name)
		}
	}
	pool, err := ldapconn.NewPool(c.Options, timeout)
	if err != nil {
		return nil, err
	}
	return &container{Config: c, mapping: m, pool: pool}, nil
}

func (d *container) close() { d.pool.Close() }

func (d *container) search(ctx context.Context, filter string) ([]*ldap.Entry, error) {
	attributes := append(d.names(), ldapconn.StatusAttributes()...)
	entries, _, err := d.pool.Search(ctx, ldapconn.Query{Base: d.BaseDN, Filter: filter, Attributes: attributes})
	return entries, err
}

func (d *container) Records(ctx context.Context) (all []provision.Record, err error) {
	entries, err := d.search(ctx, d.Filter)
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		r := d.record(func(name string) []string { return slices.Sorted(slices.Values(ldapconn.Values(e, name))) })
		r.ID = hex.EncodeToString([]byte(r.ID))
		if ldapconn.Disabled(func(name string) string { return ldapconn.Value(e, name) }, time.Now()) {
			r.Disabled = true
		}
		// A person without a login name is a contact, and no user.
		if r.Login != "" {
			all = append(all, r)
		}
	}
	return all, nil
}

// Read ignores the filter: an entry of any kind can be in the way.
func (d *container) Read(ctx context.Context, accounts []string) (rows []provision.Row, err error) {
	filter := ""
	if accounts == nil {
		filter = "(" + d.key + "=*)"
	}
	for _, account := range accounts {
		filter += ldapconn.Equal(d.key, account)
	}
	entries, err := d.search(ctx, "(|"+filter+")")
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		row := d.row(func(name string) string { return strings.Join(ldapconn.Values(e, name), "\n") })
		row.Handle = e
		if d.Kind == "ad" {
			row.Disabled = controlOf(e)&accountDisabled != 0
		}
		for _, account := range ldapconn.Values(e, d.key) {
			row.Account = account
			rows = append(rows, row)
		}
	}
	return rows, nil
}

func controlOf(e *ldap.Entry) int {
	bits, _ := strconv.Atoi(ldapconn.Value(e, accountControl)) // absent is zero
	return bits
}

func (d *container) rdn(account string) string {
	if d.Kind == "ad" {
		return "CN=" + ldap.EscapeDN(account)
	}
	return d.key + "=" + ldap.EscapeDN(account)
}

func (d *container) Write(ctx context.Context, old, next *provision.Row) error {
	tries := 0
	err := d.pool.Do(ctx, func(conn *ldapconn.Conn) error {
		tries++
		switch {
		case old == nil:
			return conn.Add(d.newEntry(next))
		case next == nil:
			return conn.Del(ldap.NewDelRequest(old.Handle.(*ldap.Entry).DN, nil))
		}
		return d.modify(conn, old, next)
	})
	// The pool tries again after a lost answer, and may then be refused because the first try worked.
	if answer, ok := errors.AsType[*ldap.Error](err); ok && answer.ResultCode < ldap.LDAPResultOther && tries == 1 {
		return fmt.Errorf("%w: %w", provision.ErrRefused, err)
	}
	return err
}

func (d *container) newEntry(row *provision.Row) *ldap.AddRequest {
	request := ldap.NewAddRequest(d.rdn(row.Account)+","+d.BaseDN, nil)
	request.Attribute("objectClass", d.ObjectClasses)
	values := map[string]string{}
	maps.Copy(values, d.CreateWith)
	maps.Copy(values, d.changes(nil, row))
	if d.Kind == "ad" {
		// An enabled account must have a password, or else it opens to an empty one. Nobody learns this one.
		values[accountControl] = strconv.Itoa(normalAccount)
		values["unicodePwd"] = randomADPassword()
	}
	for name, value := range values {
		if value != "" {
			request.Attribute(name, []string{value})
		}
	}
	return request
}

// randomADPassword meets the complexity rules. It is in quotes and in UTF-16LE, as unicodePwd takes it.
func randomADPassword() string {
	var wide []byte
	for _, ascii := range []byte(`"a-1` + rand.Text() + `Z"`) {
		wide = append(wide, ascii, 0)
	}
	return string(wide)
}

// modify changes the account last, so that an entry which has the new one has all the new values.
func (d *container) modify(conn *ldapconn.Conn, old, next *provision.Row) error {
	entry := old.Handle.(*ldap.Entry)
	values := d.changes(old, next)
	request := ldap.NewModifyRequest(entry.DN, nil)
	namedByAccount := strings.HasPrefix(ldapconn.FoldDN(entry.DN), ldapconn.FoldDN(d.rdn(old.Account))+",")
	rename := namedByAccount && old.Account != next.Account
	if rename && d.Kind == "ldap" {
		delete(values, d.key)
	}
	if d.Kind == "ad" && old.Disabled != next.Disabled {
		values[accountControl] = strconv.Itoa(controlOf(entry) ^ accountDisabled)
	}
	for name, value := range values {
		if value == "" {
			request.Replace(name, nil) // This removes the attribute.
		} else {
			request.Replace(name, []string{value})
		}
	}
	if len(values) > 0 {
		if err := conn.Modify(request); err != nil {
			return err
		}
	}
	if !rename {
		return nil
	}
	err := conn.ModifyDN(ldap.NewModifyDNRequest(entry.DN, d.rdn(next.Account), true, ""))
	if d.Kind == "ad" && ldap.IsErrorWithCode(err, ldap.LDAPResultEntryAlreadyExists) {
		return nil // the account has changed, and the CN is only for show
	}
	return err
}
