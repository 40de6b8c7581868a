package ldap

import (
	"context"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
)

// simpleBindTag marks a bind by password, as opposed to SASL.
const simpleBindTag = 0

type appCredentials struct{ id, secret string }

// A binding says who a connection is bound as. It is anonymous without a dn, and a user's if it has a userID.
type binding struct{ dn, appID, userID string }

// authzID returns the answer to "Who am I?", which is empty for an anonymous connection.
func (b binding) authzID() string {
	if b.dn == "" {
		return ""
	}
	return "dn:" + b.dn
}

// currentApp returns the application whose grants count on this connection, or nil.
// It checks the secret again each time, so that a rotation reaches connections that are open.
func (c *connection) currentApp() *apps.App {
	app := c.Apps.Live(c.Block.DefaultApp)
	if c.lastApp.id != "" {
		app = c.Apps.Authenticate(c.lastApp.id, c.lastApp.secret)
	}
	if !app.Uses(doorName) {
		return nil
	}
	return app
}

// bind leaves the connection anonymous unless it succeeds.
func (c *connection) bind(ctx context.Context, op *ber.Packet) result {
	c.bound = binding{}
	version := number(child(op, 0))
	name := text(child(op, 1))
	authentication := child(op, 2)
	password := text(authentication)
	switch {
	case version != 3 || authentication.Tag != simpleBindTag:
		const diagnostic = "only a simple bind of version 3 is supported"
		return result{code: ldap.LDAPResultAuthMethodNotSupported, diagnostic: diagnostic}
	case name == "" && password == "":
		return result{} // An anonymous connection may read only the root DSE.
	case password == "":
		const diagnostic = "a bind with an empty password is refused"
		c.refuse("bind", diagnostic)
		return result{code: ldap.LDAPResultUnwillingToPerform, diagnostic: diagnostic}
	case !c.isSecure() && !c.peer.IsLoopback() && !c.Block.InsecurePlainText:
		c.refuse("bind", "the password came in the clear")
		return result{code: ldap.LDAPResultConfidentialityRequired, diagnostic: "use StartTLS or LDAPS"}
	}
	if id, isApp := c.rdnValue(name, "cn", appsOU); isApp {
		return c.bindApp(name, appCredentials{id: id, secret: password})
	}
	return c.bindUser(ctx, c.loginIn(name), password)
}

func (c *connection) bindApp(dn string, offered appCredentials) result {
	app := c.Apps.Authenticate(offered.id, offered.secret)
	if !app.Uses(doorName) {
		c.Apps.RefusedCaller(offered.id, c.peer, "ldap bind", apps.ErrWrongSecret)
		if err := c.Limits.Failure(c.peer); err != nil {
			return busy(err)
		}
		return result{code: ldap.LDAPResultInvalidCredentials}
	}
	c.lastApp = offered
	c.bound = binding{dn: dn, appID: offered.id}
	return result{}
}

func (c *connection) bindUser(ctx context.Context, login, password string) result {
	app := c.currentApp()
	if app == nil {
		const diagnostic = "bind as an application first, or set default_app"
		c.refuse("bind", diagnostic)
		return result{code: ldap.LDAPResultInvalidCredentials, diagnostic: diagnostic}
	}
	attempt := authn.Attempt{AppID: app.ID, CannotPrompt: true}
	// An application's server relays many people, so its address is not held against any of them.
	if c.lastApp.id == "" {
		attempt.From.IP = c.peer
		attempt.Direct = true
	}
	member, err := c.SignIn.CheckAccess(ctx, attempt, c.Passwords.Proof(login, password))
	if err != nil {
		cause := fault.From(err)
		if cause.Ours() {
			return c.unavailable(err)
		}
		return result{code: ldap.LDAPResultInvalidCredentials, diagnostic: cause.Error()}
	}
	c.bound = binding{dn: c.personDN(member.Login), appID: app.ID, userID: member.UserID}
	return result{}
}

// refuse audits a request that is turned away before any rule has seen it.
func (c *connection) refuse(operation, cause string) {
	c.Apps.RefusedCaller(c.bound.appID, c.peer, "ldap "+operation, fault.New(fault.Unauthenticated, "%s", cause))
}
