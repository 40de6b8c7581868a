package ldapconn

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestEqualEscapesItsValue(t *testing.T) {
	assert.Equal(t, `(uid=\2a\29\28cn=\00)`, Equal("uid", "*)(cn=\x00"))
}

func TestIsUnderComparesWholeNamesInAnySpelling(t *testing.T) {
	for dn, want := range map[string]bool{
		"ou=groups,dc=a":            true,
		"CN=Staff, OU=Groups, DC=A": true,
		"cn=staff,xou=groups,dc=a":  false,
		`cn=staff\,ou=groups,dc=a`:  false,
		"dc=a":                      false,
		"no name":                   false,
	} {
		assert.Equal(t, want, IsUnder(dn, "ou=groups,dc=a"), dn)
	}
}

func TestDisabledReadsEachServersMarkButNotALockForWrongPasswords(t *testing.T) {
	now := time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		attribute, value string
		disabled         bool
	}{
		{"userAccountControl", "512", false},
		{"userAccountControl", "514", true},
		{"accountExpires", "0", false},
		{"accountExpires", "157469184000000000", true},
		{"accountExpires", "157469184010000000", false},
		{"accountExpires", "9223372036854775807", false},
		{"shadowExpire", "-1", false},
		{"shadowExpire", "47482", true},
		{"shadowExpire", "47483", false},
		{"pwdAccountLockedTime", "000001010000Z", true},
		{"pwdAccountLockedTime", "20991231000000Z", false},
		{"nsAccountLock", "TRUE", true},
	} {
		entry := map[string]string{c.attribute: c.value}
		assert.Equal(t, c.disabled, Disabled(func(name string) string { return entry[name] }, now), entry)
		assert.Contains(t, StatusAttributes(), c.attribute)
	}
}
