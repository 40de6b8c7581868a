package catalog

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThePolicyWSDLStatesEveryActionAndIsLinked(t *testing.T) {
	s := newSite(t)
	operations := parseXML(t, s.get(t, "/soap/sso?wsdl=policy")).FindElements("portType/operation")
	require.NotEmpty(t, operations)
	for _, op := range operations {
		name := op.SelectAttrValue("name", "")
		for message, want := range map[string]string{
			"input":  "urn:signhub:sso:v1/" + name,
			"output": "urn:signhub:sso:v1:SSOPort:" + name + "Response",
			"fault":  "urn:signhub:sso:v1:SSOPort:" + name + ":Fault:HubFault",
		} {
			assert.Equal(t, want, op.SelectElement(message).SelectAttrValue("wsam:Action", ""))
		}
	}
	for _, page := range []string{"/catalog", "/catalog/sso"} {
		assert.Contains(t, s.get(t, page), `href="/soap/sso?wsdl=policy"`)
	}
	assert.NotContains(t, s.get(t, "/soap/sso?wsdl"), "wsp:")
}

func TestThePolicyAsksForTLSWhereTheHubHasIt(t *testing.T) {
	for publicURL, want := range map[string]bool{"https://sso.example.org": true, "http://127.0.0.1:8080": false} {
		catalog, err := New(Config{PublicURL: publicURL})
		require.NoError(t, err)
		s := &site{mux: http.NewServeMux()}
		mount(s.mux, catalog)
		definitions := parseXML(t, s.get(t, "/soap/sso?wsdl=policy"))
		policy := definitions.SelectElement("Policy")
		reference := definitions.FindElement("binding/PolicyReference")
		assert.Equal(t, "#"+policy.SelectAttrValue("wsu:Id", ""), reference.SelectAttrValue("URI", ""))
		assert.NotNil(t, policy.FindElement(".//UsernameToken"))
		assert.Equal(t, want, policy.FindElement("TransportBinding//HttpsToken") != nil, publicURL)
	}
}

func TestAServiceWithoutCredentialsHasNoPolicy(t *testing.T) {
	s := newSite(t)
	assert.Equal(t, http.StatusNotFound, request(s.mux, http.MethodGet, "/soap/device?wsdl=policy").Code)
	assert.NotContains(t, s.get(t, "/catalog/device"), "wsdl=policy")
}
