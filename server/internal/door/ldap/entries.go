package ldap

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
)

// An entry's attributes are in order, each a name and then its values.
type entry struct {
	dn         string
	attributes [][]string
}

func (e *entry) values(name string) []string {
	for _, attribute := range e.attributes {
		if strings.EqualFold(attribute[0], name) {
			return attribute[1:]
		}
	}
	return nil
}

func (s *server) personDN(login string) string {
	return "uid=" + ldap.EscapeDN(login) + "," + s.under("people")
}

func (s *server) roleDN(role string) string {
	return "cn=" + ldap.EscapeDN(role) + "," + s.under("groups")
}

func (s *server) rootDSE() *entry {
	return &entry{"", [][]string{
		{"objectClass", "top"}, {"namingContexts", s.Block.BaseDN}, {"defaultNamingContext", s.Block.BaseDN}, {"supportedLDAPVersion", "3"},
		{"supportedControl", ldap.ControlTypePaging}, {"supportedExtension", startTLSName, whoAmIName}, {"vendorName", "Signhub"},
	}}
}

func (s *server) containers() []*entry {
	all := []*entry{{s.Block.BaseDN, [][]string{{"objectClass", "top", "domain"}}}}
	for _, name := range []string{"people", "groups"} {
		all = append(all, &entry{s.under(name), [][]string{{"objectClass", "top", "organizationalUnit"}, {"ou", name}}})
	}
	return all
}

// person returns nil for no member.
func (s *server) person(m *identity.Member) *entry {
	if m == nil {
		return nil
	}
	words, roles := strings.Fields(m.Name), []string{"memberOf"}
	for _, role := range m.Roles {
		roles = append(roles, s.roleDN(role))
	}
	e := &entry{s.personDN(m.Login), [][]string{
		{"objectClass", "top", "person", "organizationalPerson", "inetOrgPerson", "user"}, {"objectCategory", "person"},
		{"uid", m.Login}, {"sAMAccountName", m.Account}, {"userPrincipalName", m.Login + "@" + s.domain()}, {"entryUUID", m.UserID},
		{"cn", m.Name}, {"displayName", m.Name}, {"sn", words[len(words)-1]}, {"distinguishedName", s.personDN(m.Login)}, roles,
	}}
	own := len(e.attributes)
	for _, claim := range m.Claims {
		name := cmp.Or(map[string]string{"email": "mail", "phone": "mobile", "groups": "ou"}[claim.Name], strings.ReplaceAll(claim.Name, "_", "-"))
		if i := slices.IndexFunc(e.attributes, func(a []string) bool { return strings.EqualFold(a[0], name) }); i < 0 {
			e.attributes = append(e.attributes, []string{name, claim.Value})
		} else if i >= own { // no claim adds to memberOf
			e.attributes[i] = append(e.attributes[i], claim.Value)
		}
	}
	return e
}

// A view is the directory as one connection may see it. A user sees only themselves.
type view struct {
	*server
	binding
}

func (v view) sees(m *identity.Member) bool {
	return m != nil && (v.userID == "" || v.userID == m.UserID)
}

// named returns the people that an index finds for a login, a principal name or an account.
func (v view) named(name string) (found []*entry, err error) {
	for _, query := range []identity.MemberQuery{{Login: name}, {Login: v.loginIn(name), Account: name}} {
		members, err := v.Identity.FindMembers(v.appID, query)
		if err != nil {
			return nil, err
		}
		for _, m := range members {
			listed := slices.ContainsFunc(found, func(e *entry) bool { return e.dn == v.personDN(m.Login) })
			if v.sees(m) && !listed {
				found = append(found, v.person(m))
			}
		}
	}
	return found, nil
}

// members calls each for the people whose position follows after, until it returns false. A position is a user's ID.
func (v view) members(ctx context.Context, after string, each func(position string, m *identity.Member) bool) error {
	for ctx.Err() == nil {
		batch, err := v.membersAfter(after)
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, m := range batch {
			after = m.UserID
			if !each(after, m) {
				return nil
			}
		}
	}
	return ctx.Err()
}

// membersAfter reads a few at a time, so that a slow client holds no snapshot of the store open.
func (v view) membersAfter(after string) ([]*identity.Member, error) {
	const batchSize = 200
	switch {
	case v.userID == "":
		return v.Identity.MembersAfter(v.appID, after, batchSize)
	case after < v.userID:
		return v.Identity.FindMembers(v.appID, identity.MemberQuery{UserID: v.userID})
	}
	return nil, nil
}

// groups are the application's roles. Their members take a walk over all of its users.
func (v view) groups(ctx context.Context) (all []*entry, err error) {
	members := map[string][]string{}
	err = v.members(ctx, "", func(_ string, m *identity.Member) bool {
		for _, role := range m.Roles {
			members[role] = append(members[role], v.personDN(m.Login))
		}
		return true
	})
	for _, role := range slices.Sorted(maps.Keys(members)) {
		all = append(all, &entry{v.roleDN(role), [][]string{{"objectClass", "top", "groupOfNames", "group"}, {"cn", role}, append([]string{"member"}, members[role]...)}})
	}
	return all, err
}

// find returns the entry with the DN, or nil.
func (v view) find(ctx context.Context, dn string) (_ *entry, err error) {
	candidates := v.containers()
	if login, ok := v.leaf(dn, "uid", "people"); ok {
		candidates, err = v.named(login)
	} else if _, ok := v.leaf(dn, "cn", "groups"); ok {
		candidates, err = v.groups(ctx)
	}
	for _, e := range candidates {
		if ldapconn.FoldDN(e.dn) == ldapconn.FoldDN(dn) {
			return e, err
		}
	}
	return nil, err
}
