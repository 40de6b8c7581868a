package ldap

import (
	"context"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

var (
	mustBind     = result{code: ldap.LDAPResultInsufficientAccessRights, diagnostic: "bind first"}
	noSuchObject = result{code: ldap.LDAPResultNoSuchObject}
)

// A searchRequest is what the door reads of a SearchRequest and its controls.
type searchRequest struct {
	base       string
	scope      int64
	sizeLimit  int64
	typesOnly  bool
	filter     *ber.Packet
	attributes []*ber.Packet

	// paged says that the request has the paged results control, which gives pageSize and cookie.
	paged    bool
	pageSize int64
	cookie   string
}

func readSearchRequest(m message) searchRequest {
	request := searchRequest{
		base:       text(child(m.op, 0)),
		scope:      number(child(m.op, 1)),
		sizeLimit:  number(child(m.op, 3)),
		typesOnly:  number(child(m.op, 5)) != 0,
		filter:     child(m.op, 6),
		attributes: child(m.op, 7).Children,
	}
	for _, control := range m.controls.Children {
		if text(child(control, 0)) != ldap.ControlTypePaging {
			continue
		}
		// The value comes last, because the criticality before it is optional.
		encoded := control.Children[len(control.Children)-1]
		value, _ := ber.DecodePacketErr(encoded.Data.Bytes()) // A malformed value asks for an empty page.
		request.paged = true
		request.pageSize = number(child(value, 0))
		request.cookie = text(child(value, 1))
		break
	}
	return request
}

// search sends the entries that match, and returns the result that the caller must send behind them.
func (c *connection) search(ctx context.Context, m message) result {
	if m.hasUnknownCriticalControl() {
		return result{code: ldap.LDAPResultUnavailableCriticalExtension}
	}
	request := readSearchRequest(m)
	if !withinLimits(request.filter) {
		return result{code: ldap.LDAPResultAdminLimitExceeded, diagnostic: "a filter may have 500 terms, in 16 levels"}
	}
	p := &page{request: request, last: request.cookie}
	p.send = func(e *entry) bool { return ctx.Err() == nil && c.send(m, request.encodeEntry(e)) }
	if request.base == "" && request.scope == ldap.ScopeBaseObject {
		p.offer("", c.rootDSE())
		return result{}
	}

	v, bound := c.view()
	if !bound {
		c.refuse("search", mustBind.diagnostic)
		return mustBind
	}
	top, err := v.find(ctx, request.base)
	if err != nil {
		return c.searchFailed(ctx, err)
	}
	if top == nil {
		return noSuchObject
	}
	// With a page size of zero, a client says that it wants no more.
	if request.paged && request.pageSize <= 0 {
		return p.result()
	}
	w := walk{
		view:  v,
		top:   top,
		scope: request.scope,
		names: requiredNames(request.filter),
		after: request.cookie,
		visit: p.offer,
	}
	if err := w.run(ctx); err != nil {
		return c.searchFailed(ctx, err)
	}
	return p.result()
}

func (c *connection) searchFailed(ctx context.Context, err error) result {
	if ctx.Err() != nil {
		return result{} // The search was abandoned, which is no failure, and its result is not sent.
	}
	return c.unavailable(err)
}

// A page sends the entries that answer one request, which are all of them unless the request is paged.
type page struct {
	request searchRequest
	// send returns false if the client wants no more.
	send func(*entry) bool

	sent int64
	// last is the position of the last entry that was sent, on this page or before it.
	last string
	// nextCookie stays empty unless there is another page.
	nextCookie    string
	overSizeLimit bool
}

// offer sends an entry if it matches the filter. It returns false once the page is complete.
func (p *page) offer(position string, e *entry) bool {
	if evaluate(p.request.filter, e) != isTrue {
		return true
	}
	if p.request.paged && p.sent == p.request.pageSize {
		p.nextCookie = p.last
		return false
	}
	if p.request.sizeLimit > 0 && p.sent == p.request.sizeLimit {
		p.overSizeLimit = true
		return false
	}
	p.sent++
	p.last = position
	return p.send(e)
}

func (p *page) result() result {
	var outcome result
	if p.overSizeLimit {
		outcome.code = ldap.LDAPResultSizeLimitExceeded
	}
	if p.request.paged {
		const unknownTotal = 0
		value := sequence(integer(ber.TagInteger, unknownTotal), octets(p.nextCookie))
		control := sequence(octets(ldap.ControlTypePaging), octets(string(value.Bytes())))
		outcome.controls = []*ber.Packet{control}
	}
	return outcome
}

func (r searchRequest) encodeEntry(e *entry) *ber.Packet {
	list := sequence()
	for _, a := range e.attributes {
		if len(a.values) == 0 || !r.selects(e, a.name) {
			continue
		}
		values := constructed(ber.ClassUniversal, ber.TagSet)
		if !r.typesOnly {
			for _, value := range a.values {
				values.AppendChild(octets(value))
			}
		}
		list.AppendChild(sequence(octets(a.name), values))
	}
	return constructed(ber.ClassApplication, ldap.ApplicationSearchResultEntry, octets(e.dn), list)
}

// selects reports whether the request asks for an attribute of the entry.
func (r searchRequest) selects(e *entry, name string) bool {
	if len(r.attributes) == 0 {
		return true
	}
	for _, selector := range r.attributes {
		wanted := text(selector)
		if wanted == "*" || strings.EqualFold(wanted, name) {
			return true
		}
		// A plus sign asks for operational attributes, which only the root DSE has.
		if wanted == "+" && e.dn == "" {
			return true
		}
	}
	return false
}
