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

// IsUnder reports whether dn is base, or an entry below it.
func IsUnder(dn, base string) bool { return strings.HasSuffix(","+FoldDN(dn), ","+FoldDN(base)) }

// StatusAttributes returns the attributes that Disabled reads, which a search must ask for.
func StatusAttributes() []string {
	return []string{"userAccountControl", "accountExpires", "pwdAccountLockedTime", "nsAccountLock", "shadowExpire"}
}

// Disabled reports whether an account is disabled or has expired. It reads the entry's attributes through
// value. It leaves out a lock for wrong passwords, with which a stranger could end a user's sessions.
func Disabled(value func(attribute string) string, now time.Time) bool {
	const (
		accountDisable = 2
		// Active Directory counts in ticks of 100 ns from the year 1601, and shadowExpire in days from 1970.
		ticksPerSecond  = 10_000_000
		secondsFrom1601 = 11_644_473_600
		secondsPerDay   = 86400
		// OpenLDAP's password policy marks an administrator's lock with this time.
		lockedForGood = "000001010000Z"
	)
	number := func(attribute string) int64 {
		n, _ := strconv.ParseInt(value(attribute), 10, 64) // An absent one is zero, which means never.
		return n
	}
	if ticks := number("accountExpires"); ticks > 0 && ticks/ticksPerSecond-secondsFrom1601 <= now.Unix() {
		return true
	}
	if day := number("shadowExpire"); day > 0 && day <= now.Unix()/secondsPerDay {
		return true
	}
	return number("userAccountControl")&accountDisable != 0 ||
		value("pwdAccountLockedTime") == lockedForGood ||
		strings.EqualFold(value("nsAccountLock"), "true")
}
