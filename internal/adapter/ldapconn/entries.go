package ldapconn

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// Values returns an attribute's values. Active Directory sends a cut one twice, once empty.
func Values(entry *ldap.Entry, name string) (values []string) {
	for _, attribute := range entry.Attributes {
		if strings.EqualFold(attribute.Name, name) {
			values = append(values, attribute.Values...)
		}
	}
	return values
}

// Value returns the first of Values, or "".
func Value(entry *ldap.Entry, name string) string { return cmp.Or(Values(entry, name)...) }

// Equal returns the filter that matches exactly this value, whatever it holds.
func Equal(attribute, value string) string {
	return "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
}

// FoldDN gives every spelling of a DN one form, in which a comma is always a separator.
func FoldDN(text string) string {
	dn, err := ldap.ParseDN(text)
	if err != nil {
		return ""
	}
	return strings.ToLower(strings.NewReplacer(`\\`, `\5c`, `\,`, `\2c`).Replace(dn.String()))
}

// Disabled reads an entry's attributes through value. It leaves out a lock for wrong passwords,
// with which a stranger could end a user's sessions.
func Disabled(value func(attribute string) string, now time.Time) bool {
	const accountDisable, secondsFrom1601 = 2, 11_644_473_600
	number := func(attribute string) int64 {
		n, _ := strconv.ParseInt(value(attribute), 10, 64) // absent is zero, which means never
		return n
	}
	expires, shadowDay := number("accountExpires"), number("shadowExpire")
	return number("userAccountControl")&accountDisable != 0 ||
		expires > 0 && expires/10_000_000-secondsFrom1601 <= now.Unix() ||
		shadowDay > 0 && shadowDay <= now.Unix()/86400 ||
		value("pwdAccountLockedTime") == "000001010000Z" || strings.EqualFold(value("nsAccountLock"), "true")
}
