package ldap

import (
	"context"
	"maps"
	"slices"

	"github.com/signhub/signhub/internal/domain/identity"
)

// A view is the directory as one connection may see it. An application sees
// those who may enter it, and a user sees only themselves.
type view struct {
	*server
	binding
}

// view returns false if the connection is anonymous, or its application is no longer let in.
func (c *connection) view() (view, bool) {
	if c.bound.dn == "" || c.currentApp() == nil {
		return view{}, false
	}
	return view{server: c.server, binding: c.bound}, true
}

func (v view) sees(member *identity.Member) bool {
	return member != nil && (v.userID == "" || v.userID == member.UserID)
}

// find returns the entry with the DN, or nil.
func (v view) find(ctx context.Context, dn string) (*entry, error) {
	candidates, err := v.candidates(ctx, dn)
	if err != nil {
		return nil, err
	}
	for _, e := range candidates {
		if sameDN(e.dn, dn) {
			return e, nil
		}
	}
	return nil, nil
}

// candidates returns the entries that could have the DN, going by its shape.
func (v view) candidates(ctx context.Context, dn string) ([]*entry, error) {
	if login, ok := v.rdnValue(dn, "uid", peopleOU); ok {
		return v.peopleNamed(login)
	}
	if _, ok := v.rdnValue(dn, "cn", groupsOU); ok {
		return v.groups(ctx)
	}
	return append(v.containerEntries(), v.baseEntry()), nil
}

// peopleNamed returns those whom an index finds for a login, a principal name or an account. One may come twice.
func (v view) peopleNamed(name string) ([]*entry, error) {
	var found []*entry
	for _, query := range []identity.MemberQuery{{Login: name}, {Login: v.loginIn(name), Account: name}} {
		members, err := v.Identity.FindMembers(v.appID, query)
		if err != nil {
			return nil, err
		}
		for _, member := range members {
			if v.sees(member) {
				found = append(found, v.personEntry(member))
			}
		}
	}
	return found, nil
}

// eachMember calls visit for the people whose IDs follow afterID, in order, until it returns false.
func (v view) eachMember(ctx context.Context, afterID string, visit func(*identity.Member) bool) error {
	for ctx.Err() == nil {
		batch, err := v.membersAfter(afterID)
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			return nil
		}
		for _, member := range batch {
			if !visit(member) {
				return nil
			}
			afterID = member.UserID
		}
	}
	return ctx.Err()
}

// membersAfter reads a few at a time, so that a slow client holds no snapshot of the store open.
func (v view) membersAfter(afterID string) ([]*identity.Member, error) {
	const batchSize = 200
	switch {
	case v.userID == "":
		return v.Identity.MembersAfter(v.appID, afterID, batchSize)
	case afterID < v.userID:
		return v.Identity.FindMembers(v.appID, identity.MemberQuery{UserID: v.userID})
	}
	return nil, nil
}

// groups returns an entry for each of the application's roles. It reads all of the application's users.
func (v view) groups(ctx context.Context) ([]*entry, error) {
	members := map[string][]string{}
	err := v.eachMember(ctx, "", func(member *identity.Member) bool {
		for _, role := range member.Roles {
			members[role] = append(members[role], v.personDN(member.Login))
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	var all []*entry
	for _, role := range slices.Sorted(maps.Keys(members)) {
		all = append(all, v.groupEntry(role, members[role]))
	}
	return all, nil
}
