package ldap

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
)

const everything = "(objectClass=*)"

func TestAnAnonymousClientReadsOnlyTheRootDSE(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.server.Block.DefaultApp = "wiki"
	client := f.connect()
	found, err := client.Search(&ldap.SearchRequest{Filter: everything, Attributes: []string{"+"}})
	require.NoError(t, err)
	require.Equal(t, "dc=hub", found.Entries[0].GetAttributeValue("namingContexts"))

	requireSearchCode(t, ldap.LDAPResultInsufficientAccessRights, client, subtree(everything))
	_, err = client.Compare(annDN, "uid", "ann")
	requireCode(t, ldap.LDAPResultInsufficientAccessRights, err)
}

func TestAnApplicationSeesItsMembersAndAUserOnlyThemselves(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	require.ElementsMatch(t, []string{annDN, bobDN}, search(t, client, subtree("(uid=*)")))
	require.Empty(t, search(t, client, subtree("(uid=cat)")))

	require.NoError(t, client.Bind(bobDN, coretest.Password))
	require.ElementsMatch(t, []string{"dc=hub", peopleDN, groupsDN, bobDN}, search(t, client, subtree(everything)))
	require.Empty(t, search(t, client, subtree("(uid=ann)")))
	requireSearchCode(t, ldap.LDAPResultNoSuchObject, client, &ldap.SearchRequest{BaseDN: annDN, Filter: everything})
}

func TestTheBaseAndTheScopeBoundASearch(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	for _, c := range []struct {
		base  string
		scope int
		want  []string
	}{
		{"dc=hub", ldap.ScopeBaseObject, []string{"dc=hub"}},
		{"dc=hub", ldap.ScopeSingleLevel, []string{peopleDN, groupsDN}},
		{"dc=hub", ldap.ScopeChildren, []string{peopleDN, groupsDN, annDN, bobDN, editorDN}},
		{peopleDN, ldap.ScopeSingleLevel, []string{annDN, bobDN}},
		{groupsDN, ldap.ScopeWholeSubtree, []string{groupsDN, editorDN}},
		{annDN, ldap.ScopeWholeSubtree, []string{annDN}},
		{editorDN, ldap.ScopeBaseObject, []string{editorDN}},
	} {
		request := &ldap.SearchRequest{BaseDN: c.base, Scope: c.scope, Filter: everything}
		require.ElementsMatch(t, c.want, search(t, client, request), c)
	}
}

func TestFiltersFollowThreeValuedLogic(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	const unknownRule = "(uid:1.2.3:=ann)"
	for filter, want := range map[string][]string{
		"(uid=ANN)":                   {annDN},
		"(userPrincipalName=ann@hub)": {annDN},
		"(|(uid=ann)(uid=ann))":       {annDN},
		"(|(uid=ann)(sn=bob))":        {annDN, bobDN},
		"(&(uid=*)(!(uid=ann)))":      {bobDN},
		"(uid>=bob)":                  {bobDN},
		"(uid<=ann)":                  {annDN},
		"(cn=a*n *ee)":                {annDN},
		"(cn=*b *)":                   nil,

		"(member=UID=ann, " + peopleDN + ")":               {editorDN},
		"(memberOf:" + inChainRule + ":=" + editorDN + ")": {annDN},
		"(&(uid=ann)(!(flags:" + bitAndRule + ":=2)))":     {annDN},

		"(!" + unknownRule + ")":          nil,
		"(&(uid=ann)" + unknownRule + ")": nil,
		"(|(uid=ann)" + unknownRule + ")": {annDN},
	} {
		require.ElementsMatch(t, want, search(t, client, subtree(filter)), filter)
	}
}

func TestAFilterMayHave500TermsIn16Levels(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	wide := func(terms int) string { return "(|" + strings.Repeat("(sn=lee)", terms-1) + ")" }
	deep := func(levels int) string {
		return strings.Repeat("(&", levels-1) + "(sn=lee)" + strings.Repeat(")", levels-1)
	}
	require.Equal(t, []string{annDN}, search(t, client, subtree(wide(500))))
	require.Equal(t, []string{annDN}, search(t, client, subtree(deep(16))))
	requireSearchCode(t, ldap.LDAPResultAdminLimitExceeded, client, subtree(wide(501)))
	requireSearchCode(t, ldap.LDAPResultAdminLimitExceeded, client, subtree(deep(17)))
}

func TestPagesAddUpToTheWholeSearch(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.Grant("bob", "wiki", "reader")
	client := f.connectAsWiki()
	for _, filter := range []string{everything, "(|(uid=ann)(uid=bob))"} {
		found, err := client.SearchWithPaging(subtree(filter), 1)
		require.NoError(t, err)
		require.Equal(t, search(t, client, subtree(filter)), dnsIn(found))
	}
	for _, size := range []uint32{0, 2} {
		request := subtree(everything)
		request.Controls = []ldap.Control{ldap.NewControlPaging(size)}
		require.Len(t, search(t, client, request), int(size))
	}
}

func TestTheSizeLimitIsKept(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	request := subtree("(uid=*)")
	request.SizeLimit = 2
	require.Len(t, search(t, client, request), 2)
	request.SizeLimit = 1
	found, err := client.Search(request)
	requireCode(t, ldap.LDAPResultSizeLimitExceeded, err)
	require.Len(t, found.Entries, 1)
}

func TestClaimsBecomeAttributesButCannotAddToMemberOf(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "claim=email", "claim=cost_centre", "claim=memberOf")
	f.SetUser("ann", "email=ann@example.org", "attr.cost_centre=7", "attr.memberOf=cn=admin")
	request := subtree("(uid=ann)")
	request.Attributes = []string{"mail", "cost-centre", "memberof"}
	found, err := f.connectAsWiki().Search(request)
	require.NoError(t, err)
	values := map[string][]string{}
	for _, a := range found.Entries[0].Attributes {
		values[a.Name] = a.Values
	}
	require.Equal(t, map[string][]string{"mail": {"ann@example.org"}, "cost-centre": {"7"}, "memberOf": {editorDN}}, values)
}

func TestCompareAnswersForEntriesThatTheClientSees(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	for dn, want := range map[string]bool{annDN: true, bobDN: false} {
		got, err := client.Compare(dn, "memberOf", editorDN)
		require.NoError(t, err)
		require.Equal(t, want, got, dn)
	}
	_, err := client.Compare("uid=cat,"+peopleDN, "uid", "cat")
	requireCode(t, ldap.LDAPResultNoSuchObject, err)
}
