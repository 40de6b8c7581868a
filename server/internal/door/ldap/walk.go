package ldap

import (
	"context"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
)

// An entry's position is one of these prefixes, and then its DN or its user's ID.
// A walk visits positions in ascending order, so the last one sent serves as the paging cookie.
const (
	topPrefix       = "0"
	containerPrefix = "1"
	personPrefix    = "2"
	groupPrefix     = "3"
)

// A walk visits the entries in the scope of one search.
type walk struct {
	view
	top   *entry
	scope int64
	// names, unless it is nil, narrows the walk to the people who have one of them.
	names []string
	// after is the position at which the previous page ended, or "".
	after string
	// visit returns false to end the walk.
	visit func(position string, e *entry) bool
	ended bool
}

func (w *walk) run(ctx context.Context) error {
	if w.scope == ldap.ScopeBaseObject || w.scope == ldap.ScopeWholeSubtree {
		w.visitSorted(topPrefix, []*entry{w.top})
	}
	if w.descendsInto(w.Block.BaseDN) {
		w.visitSorted(containerPrefix, w.containerEntries())
	}
	if w.names != nil {
		return w.visitNamedPeople()
	}
	if err := w.visitAllPeople(ctx); err != nil {
		return err
	}
	return w.visitGroups(ctx)
}

// descendsInto reports whether the walk goes on to the entries directly under a DN.
func (w *walk) descendsInto(parentDN string) bool {
	if w.ended || w.scope == ldap.ScopeBaseObject {
		return false
	}
	parent := ldapconn.FoldDN(parentDN)
	top := ldapconn.FoldDN(w.top.dn)
	if parent == top {
		return true
	}
	return w.scope >= ldap.ScopeWholeSubtree && strings.HasSuffix(parent, ","+top)
}

// visitSorted visits the entries once each, in the order of their DNs.
func (w *walk) visitSorted(prefix string, entries []*entry) {
	slices.SortFunc(entries, func(a, b *entry) int { return strings.Compare(a.dn, b.dn) })
	entries = slices.CompactFunc(entries, func(a, b *entry) bool { return a.dn == b.dn })
	for _, e := range entries {
		position := prefix + e.dn
		if position <= w.after {
			continue
		}
		if !w.visit(position, e) {
			w.ended = true
			return
		}
	}
}

func (w *walk) visitNamedPeople() error {
	if !w.descendsInto(w.containerDN(peopleOU)) {
		return nil
	}
	var all []*entry
	for _, name := range w.names {
		found, err := w.peopleNamed(name)
		if err != nil {
			return err
		}
		all = append(all, found...)
	}
	w.visitSorted(personPrefix, all)
	return nil
}

func (w *walk) visitAllPeople(ctx context.Context) error {
	if !w.descendsInto(w.containerDN(peopleOU)) || w.after >= groupPrefix {
		return nil
	}
	afterID, resumed := strings.CutPrefix(w.after, personPrefix)
	if !resumed {
		afterID = ""
	}
	return w.eachMember(ctx, afterID, func(member *identity.Member) bool {
		w.ended = !w.visit(personPrefix+member.UserID, w.personEntry(member))
		return !w.ended
	})
}

func (w *walk) visitGroups(ctx context.Context) error {
	if !w.descendsInto(w.containerDN(groupsOU)) {
		return nil
	}
	groups, err := w.groups(ctx)
	if err != nil {
		return err
	}
	w.visitSorted(groupPrefix, groups)
	return nil
}
