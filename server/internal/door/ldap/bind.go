package ldap

import (
	"context"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
)

type credentials struct{ appID, secret string }

// A binding is anonymous without a dn, and a user's with a userID.
type binding struct{ dn, appID, userID string }

// leaf returns the value of a DN that is ATTRIBUTE=VALUE directly under a container of the base.
func (s *server) leaf(text, attribute, container string) (string, bool) {
	dn, err := ldap.ParseDN(text)
	if err != nil || len(dn.RDNs) < 2 || len(dn.RDNs[0].Attributes) != 1 || !strings.EqualFold(dn.RDNs[0].Attributes[0].Type, attribute) {
		return "", false
	}
	return dn.RDNs[0].Attributes[0].Value, ldapconn.FoldDN((&ldap.DN{RDNs: dn.RDNs[1:]}).String()) == ldapconn.FoldDN(s.under(container))
}

func (s *server) under(container string) string { return "ou=" + container + "," + s.Block.BaseDN }

// judging returns the application whose grants count here, if its secret is still good.
func (c *connection) judging() *apps.App {
	app := c.Apps.Live(c.Block.DefaultApp)
	if c.judge.appID != "" {
		app = c.Apps.Authenticate(c.judge.appID, c.judge.secret)
	}
	if !app.Uses(doorName) {
		return nil
	}
	return app
}

func (c *connection) bind(ctx context.Context, op *ber.Packet) result {
	c.bound = binding{}
	name, method, refused := text(child(op, 1)), child(op, 2), result{code: ldap.LDAPResultInvalidCredentials}
	switch password := text(method); {
	case number(child(op, 0)) != 3 || method.Tag != 0:
		return result{code: ldap.LDAPResultAuthMethodNotSupported, why: "only a simple bind of version 3 is supported"}
	case name == "" && password == "":
		return result{} // which may read only the root DSE
	case password == "":
		return result{code: ldap.LDAPResultUnwillingToPerform, why: "a bind with an empty password is refused"}
	case !c.isSecure() && !c.peer.IsLoopback() && !c.Block.InsecurePlainText:
		return result{code: ldap.LDAPResultConfidentialityRequired, why: "use StartTLS or LDAPS"}
	}
	if id, isApp := c.leaf(name, "cn", "apps"); isApp {
		if !c.Apps.Authenticate(id, text(method)).Uses(doorName) {
			return refused
		}
		c.judge, c.bound = credentials{id, text(method)}, binding{dn: name, appID: id}
		return result{}
	}
	app := c.judging()
	if app == nil {
		refused.why = "bind as an application first, or set default_app"
		return refused
	}
	attempt := authn.Attempt{AppID: app.ID, CannotPrompt: true}
	// An application's server relays many people. A stranger answers for their own address.
	if c.judge.appID == "" {
		attempt.From.IP = c.peer
	}
	member, err := c.SignIn.CheckAccess(ctx, attempt, c.Passwords.Proof(c.loginIn(name), text(method)))
	if err != nil && fault.From(err).Ours() {
		return c.failure(err)
	} else if err != nil {
		refused.why = fault.From(err).Error()
		return refused
	}
	c.bound = binding{c.personDN(member.Login), app.ID, member.UserID}
	return result{}
}

// loginIn also takes a bare name or a userPrincipalName, as Active Directory does.
func (s *server) loginIn(name string) string {
	if login, ok := s.leaf(name, "uid", "people"); ok {
		return login
	}
	login, _ := strings.CutSuffix(identity.Fold(name), identity.Fold("@"+s.domain()))
	return login
}

func (s *server) domain() string {
	return strings.NewReplacer("dc=", "", ",", ".").Replace(ldapconn.FoldDN(s.Block.BaseDN))
}
