package compat

import (
	"context"
	"crypto/hmac"
	"crypto/md5"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"
)

// releasedBrowser holds the cookies that the release gave zhangsan.
func (f fixture) releasedBrowser() browser {
	return browser{site: f.site, cookies: maps.Clone(f.Cookies)}
}

func (f fixture) servesSAML() {
	b := f.releasedBrowser()
	page := b.get(samlSignOnPath(f.t, "wiki", f.now()))
	assert.Contains(f.t, page.body, `action="`+appsURL+`/wiki/acs"`)
	assert.Contains(f.t, b.samlResponse(page), ">zhangsan</saml:NameID>")
	assert.Contains(f.t, b.get(f.AnsweredSAMLRequest).body, "already been answered")

	encrypted := b.samlResponse(b.get("/saml/start?system=vault"))
	assert.NotContains(f.t, encrypted, "zhangsan")
	document := etree.NewDocument()
	require.NoError(f.t, document.ReadFromString(encrypted))
	data := document.FindElement("//EncryptedData")
	require.NotNil(f.t, data)
	assertion, err := xmlenc.Decrypt(f.GatewayCert.load(f.t).PrivateKey, data)
	require.NoError(f.t, err)
	assert.Contains(f.t, string(assertion), ">zhangsan</saml:NameID>")
}

// claims verifies a token with the keys that the release published.
func (f fixture) claims(token string) map[string]any {
	var keys jose.JSONWebKeySet
	require.NoError(f.t, json.Unmarshal([]byte(f.Published["/oidc/keys"]), &keys))
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256})
	require.NoError(f.t, err)
	var claims map[string]any
	require.NoError(f.t, parsed.Claims(keys, &claims))
	return claims
}

func (f fixture) servesOIDC() {
	request := newRequest(f.t, http.MethodGet, f.localURL+"/oidc/userinfo", "")
	request.Header.Set("Authorization", "Bearer "+f.Tokens.Access)
	assert.Contains(f.t, send(f.t, loopbackClient(), request).body, "zhang@example.org")

	renewed := f.refreshAtShop(f.Tokens.Refresh)
	require.Empty(f.t, renewed.Error)
	before := f.claims(f.Tokens.ID)
	after := f.claims(renewed.ID)
	for _, name := range []string{"iss", "aud", "sub", "sid", "acr", "amr", "email"} {
		assert.Equal(f.t, before[name], after[name], name)
	}
	// The release wrote this time as a string, which OpenID Connect forbids.
	assert.Equal(f.t, before["auth_time"], fmt.Sprintf("%.0f", after["auth_time"]))

	b := f.releasedBrowser()
	assert.Equal(f.t, http.StatusBadRequest, b.get(authorizePath("shop", appsURL+"/shop/other")).status, "oidc_redirect")
	assert.Equal(f.t, http.StatusBadRequest, b.get(authorizePath("hr", hrPage)).status, "door=none")
	assert.Equal(f.t, "invalid_client", f.redeemCode("shop", "", b.oidcCode("shop")).Error, "not oidc_public")
	assert.Empty(f.t, f.redeemCode("spa", "", b.oidcCode("spa")).Error, "oidc_public")
}

func (f fixture) servesCAS() {
	b := f.releasedBrowser()
	assert.Contains(f.t, f.validateCAS(b.casTicket()), "<cas:user>zhangsan</cas:user>")
	assert.Equal(f.t, http.StatusBadRequest, b.get("/cas/login?service="+appsURL+"/shop/").status, "door=oidc")
}

func (f fixture) servesLDAP() {
	conn, err := ldap.DialURL("ldap://" + f.ldapAddress)
	require.NoError(f.t, err)
	defer conn.Close()
	assert.Error(f.t, conn.Bind("cn=wiki,ou=apps,dc=hub", f.Secrets["wiki"]), "door=saml")

	require.NoError(f.t, conn.Bind("cn=book,ou=apps,dc=hub", f.Secrets["book"]))
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: "dc=hub", Scope: ldap.ScopeWholeSubtree, Filter: "(uid=zhangsan)"})
	require.NoError(f.t, err)
	require.Len(f.t, found.Entries, 1)
	assert.Equal(f.t, "zhang@example.org", found.Entries[0].GetAttributeValue("mail"))
	assert.NoError(f.t, conn.Bind(found.Entries[0].DN, password))
}

func (f fixture) servesRADIUS() {
	for _, signed := range []bool{true, false} {
		request := radius.New(radius.CodeAccessRequest, []byte(f.Secrets["vpn"]))
		require.NoError(f.t, rfc2865.UserName_SetString(request, "zhangsan"))
		require.NoError(f.t, rfc2865.UserPassword_SetString(request, password))
		if signed {
			f.addMessageAuthenticator(request)
		}
		ctx, cancel := context.WithTimeout(f.t.Context(), patience)
		response, err := radius.Exchange(ctx, request, f.radiusAddress)
		cancel()
		require.NoError(f.t, err, "signed: %v", signed)
		assert.Equal(f.t, radius.CodeAccessAccept, response.Code)
		assert.Equal(f.t, "remote", rfc2865.FilterID_GetString(response))
	}
}

func (f fixture) addMessageAuthenticator(request *radius.Packet) {
	require.NoError(f.t, rfc2869.MessageAuthenticator_Set(request, make([]byte, md5.Size)))
	data, err := request.MarshalBinary()
	require.NoError(f.t, err)
	mac := hmac.New(md5.New, request.Secret)
	mac.Write(data)
	require.NoError(f.t, rfc2869.MessageAuthenticator_Set(request, mac.Sum(nil)))
}

func (f fixture) deliversNotices() {
	// The release put each refused notice off for some seconds.
	f.advance(2 * time.Minute)
	assert.Contains(f.t, f.notices.await(f.t, "/wiki/logout", 1), ">leaver</saml:NameID>")
	assert.Contains(f.t, formField(f.t, f.notices.await(f.t, "/campus/", 1), "logoutRequest"), ">leaver<")
	assert.Equal(f.t, "shop", f.logoutToken(1)["aud"])

	// A refresh token that was spent under the release ends the held Sign that it belongs to.
	assert.Equal(f.t, "invalid_grant", f.refreshAtShop(f.SpentRefreshToken).Error)
	assert.Equal(f.t, f.claims(f.Tokens.ID)["sid"], f.logoutToken(2)["sid"])

	f.run("session end --user zhangsan")
	assert.Contains(f.t, f.notices.await(f.t, "/wiki/logout", 2), ">zhangsan</saml:NameID>")
	assert.Contains(f.t, formField(f.t, f.notices.await(f.t, "/campus/", 2), "logoutRequest"), ">zhangsan<")
}

func (f fixture) logoutToken(n int) map[string]any {
	return f.claims(formField(f.t, f.notices.await(f.t, "/shop/logout", n), "logout_token"))
}
