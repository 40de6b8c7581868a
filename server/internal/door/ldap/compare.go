package ldap

import (
	"context"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

func (c *connection) compare(ctx context.Context, op *ber.Packet) result {
	v, bound := c.view()
	if !bound {
		c.refuse("compare", mustBind.diagnostic)
		return mustBind
	}
	e, err := v.find(ctx, text(child(op, 0)))
	if err != nil {
		return c.unavailable(err)
	}
	if e == nil {
		return noSuchObject
	}
	assertion := child(op, 1)
	if e.has(text(child(assertion, 0)), text(child(assertion, 1))) {
		return result{code: ldap.LDAPResultCompareTrue}
	}
	return result{code: ldap.LDAPResultCompareFalse}
}
