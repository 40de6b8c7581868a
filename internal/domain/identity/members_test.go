package identity

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
)

func logins(members []*Member) (all []string) {
	for _, member := range members {
		all = append(all, member.Login)
	}
	return all
}

func TestAnApplicationSeesOnlyItsActiveMembersEachOnce(t *testing.T) {
	f := newFixture(t)
	f.addUser("cy", "Cy", "group=staff", "email=private@example.org")
	f.addUser("dee", "Dee", "group=staff", "disabled=true")
	for subject, account := range map[string]string{"ann": "boss", "cy": "", "group:staff": ""} {
		require.NoError(t, f.grant(subject, account))
	}
	for text, want := range map[string][]string{"": {"ann", "cy"}, "annex": {"ann"}, "bob": nil, "private": nil} {
		page, err := f.PageMembers("crm", text, paging.Request{})
		require.NoError(t, err)
		assert.ElementsMatch(t, want, logins(page.Items), text)
	}
	for query, want := range map[MemberQuery][]string{
		{Account: "BOSS", Login: "cy"}: {"cy", "ann"},
		{Account: "ann"}:               nil,
		{Login: "dee"}:                 nil,
		{UserID: f.user("bob").ID}:     nil,
	} {
		found, err := f.FindMembers("crm", query)
		require.NoError(t, err)
		assert.Equal(t, want, logins(found), query)
	}
}

func TestAnApplicationIsToldOnlyTheAccountAndClaimsThatItAsksFor(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.update(root, "ann", "email=ann@example.org", "phone=12345", "attr.floor=3", "attr.pay=9"))
	require.NoError(t, f.grant("ann", ""))
	require.NoError(t, errOf(f.apps.Update(root, "crm", values("mapping=user_id", "claim=email", "claim=floor"))))
	access, err := f.access("ann")
	require.NoError(t, err)
	assert.Equal(t, f.user("ann").ID, access.Account)
	assert.Equal(t, []Claim{{"email", "ann@example.org"}, {"floor", "3"}}, access.Claims)

	require.NoError(t, errOf(f.apps.Update(root, "crm", values("mapping=account"))))
	refused(t, errOf(f.access("ann")), fault.AccessDenied, "no account in crm")
}
