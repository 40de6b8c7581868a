package catalog

import (
	"strings"

	"github.com/beevik/etree"

	"github.com/signhub/signhub/internal/wire/soap"
)

// openService needs no credentials, so it has no policy: each of its operations carries its own proof.
const openService = "device"

const (
	namespacePolicy         = "http://www.w3.org/ns/ws-policy"
	namespaceSecurityPolicy = "http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702"
	namespaceMetadata       = "http://www.w3.org/2007/05/addressing/metadata"
	namespaceUtility        = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
)

// HasPolicy reports whether the service answers ?wsdl=policy.
func (s *service) HasPolicy() bool { return s.ID != openService }

// withPolicy returns a copy of the contract that states each action, and asks for a UsernameToken.
// It offers no alternatives, since a tool would choose among them without knowing what credentials its user has.
func (s *service) withPolicy(plain *etree.Element) *etree.Element {
	definitions := plain.Copy()
	definitions.CreateAttr("xmlns:wsp", namespacePolicy)
	definitions.CreateAttr("xmlns:sp", namespaceSecurityPolicy)
	definitions.CreateAttr("xmlns:wsam", namespaceMetadata)
	definitions.CreateAttr("xmlns:wsu", namespaceUtility)

	for _, op := range s.Operations {
		declared := definitions.FindElement("portType/operation[@name='" + op.Name + "']")
		declared.SelectElement("input").CreateAttr("wsam:Action", op.Action)
		declared.SelectElement("output").CreateAttr("wsam:Action", soap.ReplyAction(s.Namespace, s.PortType, op.Name))
		for _, fault := range declared.SelectElements("fault") {
			fault.CreateAttr("wsam:Action", soap.FaultAction(s.Namespace, s.PortType, op.Name))
		}
	}

	id := s.Name + "Policy"
	policy := tokenPolicy(strings.HasPrefix(strings.ToLower(s.Endpoint), "https:"))
	policy.CreateAttr("wsu:Id", id)
	// WSDL 1.1 has extensions come after the documentation and before all else.
	definitions.InsertChildAt(definitions.SelectElement("types").Index(), policy)
	reference := etree.NewElement("wsp:PolicyReference")
	reference.CreateAttr("URI", "#"+id)
	binding := definitions.SelectElement("binding")
	binding.InsertChildAt(binding.SelectElement("binding").Index(), reference)
	definitions.IndentWithSettings(&etree.IndentSettings{Spaces: 2})
	return definitions
}

// tokenPolicy over TLS is WCF's TransportWithMessageCredential by UserName. A hub on plain HTTP, as on a
// developer's machine, cannot state a transport binding: a client would then refuse to call it.
func tokenPolicy(overTLS bool) *etree.Element {
	policy := etree.NewElement("wsp:Policy")
	tokens := "SupportingTokens"
	if overTLS {
		tokens = "SignedSupportingTokens"
		transport := nest(policy, "TransportBinding")
		nest(nest(transport, "TransportToken"), "HttpsToken")
		// Nothing is signed or encrypted, but the binding must name a suite.
		nest(transport, "AlgorithmSuite").CreateElement("sp:Basic256Sha256")
		nest(transport, "Layout").CreateElement("sp:Lax")
		transport.CreateElement("sp:IncludeTimestamp")
		nest(policy, "Wss10")
	}
	token := nest(nest(policy, tokens), "UsernameToken")
	token.Parent().CreateAttr("sp:IncludeToken", namespaceSecurityPolicy+"/IncludeToken/AlwaysToRecipient")
	token.CreateElement("sp:WssUsernameToken10")
	return policy
}

// nest adds an assertion to a policy, and returns the policy within that assertion.
func nest(policy *etree.Element, assertion string) *etree.Element {
	return policy.CreateElement("sp:" + assertion).CreateElement("wsp:Policy")
}
