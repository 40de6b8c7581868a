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

const accountControl, normalAccount, accountDisabled = "userAccountControl", 0x200, 0x2

// A container is an LDAP subtree, as a source or a target.
type container struct {
	Config
	mapping
	pool *ldapconn.Pool
}

func (c *Config) ldapDefaults() map[string]string {
	defaults := map[string]map[string]string{
		"ldap push": {"uid": "account", "cn": "name", "sn": "surname", "mail": "email", "employeeType": "disabled"},
		"ad push":   {"sAMAccountName": "account", "displayName": "name", "mail": "email"},
		"ldap pull": {"entryUUID": "id", "uid": "login", "cn": "name", "mail": "email", "mobile": "phone", "employeeType": "disabled"},
		"ad pull":   {"objectGUID": "id", "sAMAccountName": "login", "displayName": "name", "mail": "email", "mobile": "phone"},
	}[c.Kind+" "+c.Direction]
	for name, field := range c.Mapping {
		maps.DeleteFunc(defaults, func(other, its string) bool {
			return strings.EqualFold(other, name) || its == field && (!c.pushes() || field == "account") || its == "disabled" && (field == "disabled" || field == "enabled")
		})
	}
	maps.Copy(defaults, c.Mapping)
	return defaults
}

func openLDAP(c Config, timeout time.Duration) (d *container, err error) {
	d = &container{Config: c}
	if d.mapping, err = newMapping(c, c.ldapDefaults(), "disabled", ""); err != nil {
		return nil, err
	}
	if d.ObjectClasses == nil {
		d.ObjectClasses = []string{map[string]string{"ldap": "inetOrgPerson", "ad": "user"}[c.Kind]}
	}
	d.Filter = cmp.Or(c.Filter, map[string]string{"ldap": "(|(objectClass=person)(objectClass=posixAccount))", "ad": "(&(objectClass=user)(!(objectClass=computer))(!(isCriticalSystemObject=TRUE)))"}[c.Kind])
	if _, err := ldap.CompileFilter(d.Filter); err != nil || ldapconn.FoldDN(c.BaseDN) == "" {
		return nil, errors.New(`base_dn must be a DN such as "ou=people,dc=example,dc=org", and filter a filter in brackets`)
	}
	for _, name := range slices.AppendSeq(d.names(), maps.Keys(c.CreateWith)) {
		if !namePattern.MatchString(name) {
			return nil, fmt.Errorf("%q is not the name of an attribute", name)
		}
	}
	d.pool, err = ldapconn.NewPool(ldapconn.Config{
		URLs: c.URLs, StartTLS: c.StartTLS, CAFile: c.CAFile, InsecurePlainText: c.InsecurePlainText, BindDN: c.BindDN, BindPassword: c.BindPassword, Timeout: timeout,
	})
	return d, err
}

func (d *container) close() { d.pool.Close() }

func (d *container) search(ctx context.Context, filter string) ([]*ldap.Entry, error) {
	entries, _, err := d.pool.Search(ctx, ldapconn.Query{Base: d.BaseDN, Filter: filter, Attributes: append(d.names(),
		accountControl, "accountExpires", "pwdAccountLockedTime", "nsAccountLock", "shadowExpire")})
	return entries, err
}

func (d *container) Records(ctx context.Context) (all []provision.Record, err error) {
	entries, err := d.search(ctx, d.Filter)
	for _, e := range entries {
		r := d.record(func(name string) []string { return slices.Sorted(slices.Values(ldapconn.Values(e, name))) })
		r.ID = hex.EncodeToString([]byte(r.ID))
		r.Disabled = r.Disabled || ldapconn.Disabled(func(name string) string { return ldapconn.Value(e, name) }, time.Now())
		// A person without a login name is a contact, and no user.
		if r.Login != "" {
			all = append(all, r)
		}
	}
	return all, err
}

// Read ignores the filter: an entry of any kind can be in the way.
func (d *container) Read(ctx context.Context, accounts []string) (rows []provision.Row, err error) {
	filter := map[bool]string{true: "(" + d.key + "=*)"}[accounts == nil]
	for _, account := range accounts {
		filter += ldapconn.Equal(d.key, account)
	}
	entries, err := d.search(ctx, "(|"+filter+")")
	for _, e := range entries {
		row := d.row(func(name string) string { return strings.Join(ldapconn.Values(e, name), "\n") })
		if row.Handle = e; d.Kind == "ad" {
			row.Disabled = controlOf(e)&accountDisabled != 0
		}
		for _, row.Account = range ldapconn.Values(e, d.key) {
			rows = append(rows, row)
		}
	}
	return rows, err
}

func controlOf(e *ldap.Entry) int {
	bits, _ := strconv.Atoi(ldapconn.Value(e, accountControl)) // absent is zero
	return bits
}

func (d *container) rdn(account string) string {
	return map[string]string{"ldap": d.key, "ad": "CN"}[d.Kind] + "=" + ldap.EscapeDN(account)
}

func (d *container) Write(ctx context.Context, old, next *provision.Row) error {
	tries := 0
	err := d.pool.Do(ctx, func(conn *ldapconn.Conn) error {
		switch tries++; {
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
	request, values := ldap.NewAddRequest(d.rdn(row.Account)+","+d.BaseDN, nil), maps.Collect(maps.All(d.CreateWith))
	request.Attribute("objectClass", d.ObjectClasses)
	if maps.Copy(values, d.changes(nil, row)); d.Kind == "ad" {
		// An enabled account must have a password, or else it opens to an empty one. Nobody learns this one.
		values[accountControl] = strconv.Itoa(normalAccount)
		values["unicodePwd"] = strings.Join(strings.Split(`"a-1`+rand.Text()+`Z"`, ""), "\x00") + "\x00"
	}
	for name, value := range values {
		if value != "" {
			request.Attribute(name, []string{value})
		}
	}
	return request
}

// modify changes the account last, so that an entry which has the new one has all the new values.
func (d *container) modify(conn *ldapconn.Conn, old, next *provision.Row) error {
	entry, values := old.Handle.(*ldap.Entry), d.changes(old, next)
	request := ldap.NewModifyRequest(entry.DN, nil)
	rename := old.Account != next.Account && strings.HasPrefix(ldapconn.FoldDN(entry.DN), ldapconn.FoldDN(d.rdn(old.Account))+",")
	if rename && d.Kind == "ldap" {
		delete(values, d.key)
	}
	if d.Kind == "ad" && old.Disabled != next.Disabled {
		values[accountControl] = strconv.Itoa(controlOf(entry) ^ accountDisabled)
	}
	for name, value := range values {
		request.Replace(name, map[bool][]string{true: {value}}[value != ""])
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
