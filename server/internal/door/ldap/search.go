package ldap

import (
	"context"
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
)

var (
	mustBind = result{code: ldap.LDAPResultInsufficientAccessRights, why: "bind first"}
	notFound = result{code: ldap.LDAPResultNoSuchObject}
)

func (c *connection) view() (view, bool) {
	return view{c.server, c.bound}, c.bound.dn != "" && c.judging() != nil
}

func (c *connection) compare(op *ber.Packet) result {
	v, bound := c.view()
	if !bound {
		return mustBind
	}
	switch e, err := v.find(context.Background(), text(child(op, 0))); {
	case err != nil:
		return c.failure(err)
	case e == nil:
		return notFound
	case e.has(text(child(child(op, 1), 0)), text(child(child(op, 1), 1))):
		return result{code: ldap.LDAPResultCompareTrue}
	}
	return result{code: ldap.LDAPResultCompareFalse}
}

func (c *connection) search(ctx context.Context, m message) (outcome result) {
	base, scope, sizeLimit, filter := text(child(m.op, 0)), number(child(m.op, 1)), number(child(m.op, 3)), child(m.op, 6)
	pageSize, cookie, paged := paging(m)
	var sent int64
	next := ""
	// offer returns false once the page is full, and notes where the next begins.
	offer := func(position string, e *entry) bool {
		if got := matches(filter, e); got == nil || !*got {
			return true
		}
		if paged && sent == pageSize {
			next = cookie
			return false
		}
		if sent++; sizeLimit > 0 && sent > sizeLimit {
			outcome.code = ldap.LDAPResultSizeLimitExceeded
			return false
		}
		cookie = position
		return ctx.Err() == nil && c.send(m, encodeEntry(e, m.op))
	}
	v, bound := c.view()
	switch {
	case hasUnknownCritical(m):
		return result{code: ldap.LDAPResultUnavailableCriticalExtension}
	case checkFilter(filter, 1) > maxFilterTerms:
		return result{code: ldap.LDAPResultAdminLimitExceeded, why: "a filter may have 500 terms, in 16 levels"}
	case base == "" && scope == ldap.ScopeBaseObject:
		offer("", c.rootDSE())
		return outcome
	case !bound:
		return mustBind
	}
	top, err := v.find(ctx, base)
	if top == nil && err == nil {
		return notFound
	}
	if err == nil && (!paged || pageSize > 0) {
		err = v.walk(ctx, top, scope, namesIn(filter), cookie, offer)
	}
	if err != nil && ctx.Err() == nil {
		return c.failure(err)
	}
	if paged {
		outcome.controls = []*ber.Packet{sequence(octets(ldap.ControlTypePaging), octets(string(sequence(integer(ber.TagInteger, 0), octets(next)).Bytes())))}
	}
	return outcome
}

// walk offers the entries in scope that come after a position. Positions sort: containers, people, groups.
func (v view) walk(ctx context.Context, top *entry, scope int64, names []string, after string, offer func(string, *entry) bool) error {
	topDN, more := ldapconn.FoldDN(top.dn), true
	// reaches reports whether the scope has the entries directly under a DN.
	reaches := func(parent string) bool {
		parent = ldapconn.FoldDN(parent)
		return more && (scope != ldap.ScopeBaseObject && parent == topDN || scope >= ldap.ScopeWholeSubtree && strings.HasSuffix(parent, ","+topDN))
	}
	offerAll := func(phase string, entries []*entry) {
		slices.SortFunc(entries, func(a, b *entry) int { return strings.Compare(a.dn, b.dn) })
		for _, e := range slices.CompactFunc(entries, func(a, b *entry) bool { return a.dn == b.dn }) {
			more = more && (phase+e.dn <= after || offer(phase+e.dn, e))
		}
	}
	if scope == ldap.ScopeBaseObject || scope == ldap.ScopeWholeSubtree {
		offerAll("0", []*entry{top})
	}
	if reaches(v.Block.BaseDN) {
		offerAll("1", v.containers()[1:])
	}
	if reaches(v.under("people")) && names != nil {
		var found []*entry
		for _, name := range names {
			some, err := v.named(name)
			if found = append(found, some...); err != nil {
				return err
			}
		}
		offerAll("2", found)
	} else if reaches(v.under("people")) && after < "3" {
		err := v.members(ctx, strings.TrimPrefix(max(after, "2"), "2"), func(position string, m *identity.Member) bool {
			more = offer("2"+position, v.person(m))
			return more
		})
		if err != nil {
			return err
		}
	}
	if !reaches(v.under("groups")) || names != nil {
		return nil
	}
	groups, err := v.groups(ctx)
	if err == nil {
		offerAll("3", groups)
	}
	return err
}

func paging(m message) (size int64, cookie string, paged bool) {
	for _, control := range m.controls.Children {
		if text(child(control, 0)) == ldap.ControlTypePaging {
			value, _ := ber.DecodePacketErr(control.Children[len(control.Children)-1].Data.Bytes()) // a malformed one asks for nothing
			return number(child(value, 0)), text(child(value, 1)), true
		}
	}
	return 0, "", false
}

func encodeEntry(e *entry, request *ber.Packet) *ber.Packet {
	wanted, list := child(request, 7).Children, sequence()
	for _, attribute := range e.attributes {
		if len(attribute) == 1 || len(wanted) > 0 && !slices.ContainsFunc(wanted, func(p *ber.Packet) bool {
			return text(p) == "*" || text(p) == "+" && e.dn == "" || strings.EqualFold(text(p), attribute[0])
		}) {
			continue
		}
		values := group(ber.ClassUniversal, ber.TagSet)
		for _, value := range attribute[1:] {
			if typesOnly := number(child(request, 5)) != 0; !typesOnly {
				values.AppendChild(octets(value))
			}
		}
		list.AppendChild(sequence(octets(attribute[0]), values))
	}
	return group(ber.ClassApplication, ldap.ApplicationSearchResultEntry, octets(e.dn), list)
}
