package ldap

import (
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
)

// An entry is one object of the directory. Its attributes are sent in this order.
type entry struct {
	dn         string
	attributes []attribute
}

type attribute struct {
	name   string
	values []string
}

func (e *entry) add(name string, values ...string) {
	e.attributes = append(e.attributes, attribute{name: name, values: values})
}

// index returns the position of an attribute, or -1.
func (e *entry) index(name string) int {
	return slices.IndexFunc(e.attributes, func(a attribute) bool { return strings.EqualFold(a.name, name) })
}

func (e *entry) values(name string) []string {
	if i := e.index(name); i >= 0 {
		return e.attributes[i].values
	}
	return nil
}

// has reports whether an attribute has the value, compared as a DN or as a name.
func (e *entry) has(name, value string) bool {
	fold := identity.Fold
	switch strings.ToLower(name) {
	case "member", "memberof", "distinguishedname":
		fold = ldapconn.FoldDN
	}
	wanted := fold(value)
	return slices.ContainsFunc(e.values(name), func(own string) bool { return fold(own) == wanted })
}

func (s *server) rootDSE() *entry {
	e := &entry{}
	e.add("objectClass", "top")
	e.add("namingContexts", s.Block.BaseDN)
	e.add("defaultNamingContext", s.Block.BaseDN)
	e.add("supportedLDAPVersion", "3")
	e.add("supportedControl", ldap.ControlTypePaging)
	e.add("supportedExtension", startTLSOID, whoAmIOID)
	e.add("vendorName", "Signhub")
	return e
}

func (s *server) baseEntry() *entry {
	e := &entry{dn: s.Block.BaseDN}
	e.add("objectClass", "top", "domain")
	return e
}

func (s *server) containerEntries() []*entry {
	var all []*entry
	for _, ou := range []string{peopleOU, groupsOU} {
		e := &entry{dn: s.containerDN(ou)}
		e.add("objectClass", "top", "organizationalUnit")
		e.add("ou", ou)
		all = append(all, e)
	}
	return all
}

func (s *server) groupEntry(role string, members []string) *entry {
	e := &entry{dn: s.groupDN(role)}
	e.add("objectClass", "top", "groupOfNames", "group")
	e.add("cn", role)
	e.add("member", members...)
	return e
}

// personEntry has the attributes that programs look for in OpenLDAP and in Active Directory.
func (s *server) personEntry(member *identity.Member) *entry {
	var memberOf []string
	for _, role := range member.Roles {
		memberOf = append(memberOf, s.groupDN(role))
	}
	words := strings.Fields(member.Name) // A user's name is never blank.

	e := &entry{dn: s.personDN(member.Login)}
	e.add("objectClass", "top", "person", "organizationalPerson", "inetOrgPerson", "user")
	e.add("objectCategory", "person")
	e.add("uid", member.Login)
	e.add("sAMAccountName", member.Account)
	e.add("userPrincipalName", member.Login+"@"+s.domain())
	e.add("entryUUID", member.UserID)
	e.add("cn", member.Name)
	e.add("displayName", member.Name)
	e.add("sn", words[len(words)-1])
	e.add("distinguishedName", e.dn)
	e.add("memberOf", memberOf...)
	e.addClaims(member.Claims)
	return e
}

// addClaims leaves the attributes that the entry already has as they are, so that no claim can add to memberOf.
func (e *entry) addClaims(claims []identity.Claim) {
	fixed := len(e.attributes)
	for _, claim := range claims {
		name := attributeName(claim.Name)
		i := e.index(name)
		if i < 0 {
			e.add(name, claim.Value)
		} else if i >= fixed {
			e.attributes[i].values = append(e.attributes[i].values, claim.Value)
		}
	}
}

func attributeName(claim string) string {
	switch claim {
	case "email":
		return "mail"
	case "phone":
		return "mobile"
	case "groups":
		return "ou"
	}
	return strings.ReplaceAll(claim, "_", "-") // An attribute's name may not hold an underscore.
}
