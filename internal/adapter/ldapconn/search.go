package ldapconn

import (
	"context"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const (
	anyEntry = "(objectClass=*)"
	pageSize = 500
	// maxRanges stops a server that never ends an attribute.
	maxRanges = 1000
)

// A Query is one search.
type Query struct {
	Base, Filter string
	// OnlyBase reads the one entry, not the tree below it.
	OnlyBase   bool
	Attributes []string
}

// request makes a new request for each try, because paging writes its cookie into it.
func (q Query) request() *ldap.SearchRequest {
	scope := ldap.ScopeWholeSubtree
	if q.OnlyBase {
		scope = ldap.ScopeBaseObject
	}
	return &ldap.SearchRequest{BaseDN: q.Base, Scope: scope, Filter: q.Filter, Attributes: q.Attributes}
}

// Search returns every entry, through all pages and ranges, or an error: never a part. It follows no referral.
func (p *Pool) Search(ctx context.Context, q Query) (entries []*ldap.Entry, referrals []string, err error) {
	err = p.Do(ctx, func(conn *Conn) error {
		result, err := conn.SearchWithPaging(q.request(), pageSize)
		if err != nil {
			return err
		}
		for _, entry := range result.Entries {
			if err := completeRanges(conn, entry); err != nil {
				return err
			}
		}
		entries, referrals = result.Entries, result.Referrals
		return nil
	})
	return entries, referrals, err
}

// completeRanges fetches the rest of each attribute that Active Directory cut, as in memberOf;range=0-1499.
func completeRanges(conn *Conn, entry *ldap.Entry) error {
	for _, attribute := range entry.Attributes {
		name, span, ranged := strings.Cut(strings.ToLower(attribute.Name), ";range=")
		if !ranged {
			continue
		}
		for i := 0; !strings.HasSuffix(span, "-*"); i++ {
			from := fmt.Sprintf("%s;range=%d-", name, len(attribute.Values))
			rest := Query{Base: entry.DN, OnlyBase: true, Filter: anyEntry, Attributes: []string{from + "*"}}
			result, err := conn.Search(rest.request())
			if err != nil {
				return err
			}
			next := rangeFrom(result, from)
			if next == nil || i == maxRanges {
				return fmt.Errorf("the server did not send the rest of %s", name)
			}
			attribute.Values = append(attribute.Values, next.Values...)
			span = next.Name
		}
		attribute.Name = name
	}
	return nil
}

func rangeFrom(result *ldap.SearchResult, from string) *ldap.EntryAttribute {
	for _, entry := range result.Entries {
		for _, attribute := range entry.Attributes {
			if strings.HasPrefix(strings.ToLower(attribute.Name), from) {
				return attribute
			}
		}
	}
	return nil
}
