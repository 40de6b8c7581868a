package ldap

import (
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/domain/fault"
)

func busy(refusal error) result {
	return result{code: ldap.LDAPResultBusy, diagnostic: fault.From(refusal).Error()}
}

// refusedByRate counts a request, and answers it if that passes a rate limit.
func (c *connection) refusedByRate(m message) bool {
	// These have no response, and only make less work.
	if m.op.Tag == ldap.ApplicationUnbindRequest || m.op.Tag == ldap.ApplicationAbandonRequest {
		return false
	}
	err := c.count(m)
	if err == nil {
		return false
	}
	switch m.op.Tag {
	case ldap.ApplicationSearchRequest:
		c.sendResult(m, ldap.ApplicationSearchResultDone, busy(err))
	case ldap.ApplicationBindRequest:
		// A bind that fails leaves the connection anonymous, whatever the cause.
		c.searches.Wait()
		c.bound = binding{}
		c.sendResult(m, ldap.ApplicationBindResponse, busy(err))
	default:
		c.sendResult(m, m.op.Tag+1, busy(err))
	}
	return true
}

// count has an application pay only where it has shown its secret, which default_app has not.
func (c *connection) count(m message) error {
	offered := c.lastApp
	if m.op.Tag == ldap.ApplicationBindRequest {
		if id, isApp := c.rdnValue(text(child(m.op, 1)), "cn", appsOU); isApp {
			offered = appCredentials{id: id, secret: text(child(m.op, 2))}
		}
	}
	if offered.id == "" {
		return c.Limits.Address(c.peer)
	}
	if app := c.Apps.Authenticate(offered.id, offered.secret); app != nil {
		return c.Limits.App(app.ID)
	}
	return c.Limits.Address(c.peer)
}
