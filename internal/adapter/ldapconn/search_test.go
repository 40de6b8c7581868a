package ldapconn

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/ldapscript"
)

func TestASearchThatIsCutShortReturnsNoEntries(t *testing.T) {
	server := &replica{onSearch: func(r *ldapscript.Request) {
		r.Entry("cn=wei,dc=a")
		r.Answer(ldap.LDAPResultSizeLimitExceeded, "")
	}}
	entries, err := search(t.Context(), newPool(t, Options{}, server))
	require.True(t, ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded), err)
	require.Empty(t, entries)
}

// inRanges sends the first value of member, and leaves the requests for the rest to more.
func inRanges(more script) *replica {
	return &replica{onSearch: func(r *ldapscript.Request) {
		if len(r.Attributes) == 0 {
			r.Entry("cn=staff,dc=a", "member;range=0-0", "ann")
		} else {
			more(r)
		}
		succeed(r)
	}}
}

func TestARangedAttributeIsReadWhole(t *testing.T) {
	server := inRanges(func(r *ldapscript.Request) { r.Entry(r.DN, "member;range=1-*", "bob") })
	entries, err := search(t.Context(), newPool(t, Options{}, server))
	require.NoError(t, err)
	require.Equal(t, []string{"ann", "bob"}, Values(entries[0], "Member"))
}

func TestARangedAttributeWithoutAnEndIsRefused(t *testing.T) {
	for name, more := range map[string]script{
		"the rest never comes": ignore,
		"it goes on for ever": func(r *ldapscript.Request) {
			r.Entry(r.DN, strings.Replace(r.Attributes[0], "*", "9999", 1), "bob")
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := search(t.Context(), newPool(t, Options{}, inRanges(more)))
			require.ErrorContains(t, err, "did not send the rest of member")
		})
	}
}
