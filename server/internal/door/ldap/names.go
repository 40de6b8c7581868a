package ldap

import (
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
)

// These organizational units are directly under the base. Applications bind under theirs, but have no entries.
const (
	peopleOU = "people"
	groupsOU = "groups"
	appsOU   = "apps"
)

func (s *server) containerDN(ou string) string { return "ou=" + ou + "," + s.Block.BaseDN }

func (s *server) personDN(login string) string {
	return "uid=" + ldap.EscapeDN(login) + "," + s.containerDN(peopleOU)
}

func (s *server) groupDN(role string) string {
	return "cn=" + ldap.EscapeDN(role) + "," + s.containerDN(groupsOU)
}

func sameDN(a, b string) bool { return ldapconn.FoldDN(a) == ldapconn.FoldDN(b) }

// rdnValue returns the VALUE of a DN that is ATTRIBUTE=VALUE directly under the organizational unit.
func (s *server) rdnValue(name, attribute, ou string) (value string, ok bool) {
	dn, err := ldap.ParseDN(name)
	if err != nil || len(dn.RDNs) < 2 || len(dn.RDNs[0].Attributes) != 1 {
		return "", false
	}
	rdn := dn.RDNs[0].Attributes[0]
	parent := ldap.DN{RDNs: dn.RDNs[1:]}
	if !strings.EqualFold(rdn.Type, attribute) || !sameDN(parent.String(), s.containerDN(ou)) {
		return "", false
	}
	return rdn.Value, true
}

// loginIn returns the login in a person's DN. As Active Directory does, it also
// takes a bare name or a userPrincipalName.
func (s *server) loginIn(name string) string {
	if login, ok := s.rdnValue(name, "uid", peopleOU); ok {
		return login
	}
	return strings.TrimSuffix(identity.Fold(name), identity.Fold("@"+s.domain()))
}

// domain returns the base as a DNS name, such as example.org for dc=example,dc=org.
func (s *server) domain() string {
	return strings.NewReplacer("dc=", "", ",", ".").Replace(ldapconn.FoldDN(s.Block.BaseDN))
}
