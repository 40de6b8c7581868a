package ldapauth

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/directory"
)

const (
	maxGroups = 10_000
	// membersPerFilter keeps a filter within what servers accept.
	membersPerFilter = 50
)

// AddGroups walks upwards, a level at a time. It asks who has the person as a member, and never
// reads a group's members, so a group's size costs nothing.
func (d *ldapDirectory) AddGroups(ctx context.Context, person *directory.Person) error {
	user := person.Handle.(entry)
	w := groupWalk{ldapDirectory: d, seen: map[string]bool{}}
	person.Groups = nil
	level := []entry{user}
	ownTerms := d.ownTerms(user)
	for len(level) > 0 {
		w.found = nil
		if err := w.findParents(ctx, level, ownTerms); err != nil {
			return fmt.Errorf("reading the groups of %q: %w", user.DN, err)
		}
		ownTerms = "" // Above the first level, every member is a group.
		level = w.found
		for _, group := range level {
			for _, name := range ldapconn.Values(group.Entry, d.config.GroupNameAttribute) {
				person.Groups = append(person.Groups, name+d.config.NameSuffix)
			}
		}
	}
	return nil
}

// ownTerms match the groups that name a person otherwise than by DN.
func (d *ldapDirectory) ownTerms(user entry) (terms string) {
	if !d.config.isAD() {
		for _, uid := range ldapconn.Values(user.Entry, "uid") {
			terms += ldapconn.Equal("memberUid", uid)
		}
		return terms
	}
	// The primary group, usually Domain Users, has the user's SID with another last part.
	sid := []byte(user.value("objectSid"))
	rid, err := strconv.ParseUint(user.value("primaryGroupID"), 10, 32)
	if err != nil || len(sid) <= 4 {
		return ""
	}
	groupSID := binary.LittleEndian.AppendUint32(sid[:len(sid)-4], uint32(rid))
	return ldapconn.Equal("objectSid", string(groupSID))
}

type groupWalk struct {
	*ldapDirectory
	// seen is what makes a cycle end.
	seen  map[string]bool
	found []entry
}

// findParents adds to found the new groups that have one of level as a member, or that match terms.
func (w *groupWalk) findParents(ctx context.Context, level []entry, terms string) error {
	for members := range slices.Chunk(level, membersPerFilter) {
		for _, member := range members {
			terms += ldapconn.Equal("member", member.DN)
			if !w.config.isAD() {
				terms += ldapconn.Equal("uniqueMember", member.DN)
			}
		}
		groups, err := w.search(ctx, w.query(w.config.GroupBaseDN, "(|"+terms+")"))
		if err != nil {
			return err
		}
		for _, group := range groups {
			if w.markSeen(group.DN) {
				w.found = append(w.found, group)
			}
		}
		terms = ""
	}
	for _, member := range level {
		if err := w.followMemberOf(ctx, member); err != nil {
			return err
		}
	}
	if len(w.seen) > maxGroups {
		return fmt.Errorf("there are more than %d", maxGroups)
	}
	return nil
}

// followMemberOf finds the groups whose members the service account may not search.
func (w *groupWalk) followMemberOf(ctx context.Context, member entry) error {
	for _, dn := range ldapconn.Values(member.Entry, "memberOf") {
		if !ldapconn.IsUnder(dn, w.config.GroupBaseDN) {
			continue
		}
		if !w.markSeen(dn) {
			continue
		}
		q := w.query(dn, "")
		q.OnlyBase = true
		groups, _, err := member.server.search(ctx, q)
		if err != nil && !ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultReferral) {
			return err
		}
		w.found = append(w.found, groups...)
	}
	return nil
}

func (w *groupWalk) query(base, filter string) ldapconn.Query {
	return ldapconn.Query{
		Base:       base,
		Filter:     "(&" + w.config.GroupFilter + filter + ")",
		Attributes: []string{w.config.GroupNameAttribute, "memberOf"},
	}
}

// markSeen reports whether this is the first time that the walk has met the group.
func (w *groupWalk) markSeen(dn string) bool {
	dn = ldapconn.FoldDN(dn)
	if w.seen[dn] {
		return false
	}
	w.seen[dn] = true
	return true
}
