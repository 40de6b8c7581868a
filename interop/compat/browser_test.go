package compat

import (
	"bytes"
	"compress/flate"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

// A browser keeps cookies whatever their dates, since the fixture's clock is in the past.
// It follows redirects only within the hub.
type browser struct {
	site
	cookies map[string]string
}

func (s site) newBrowser() browser { return browser{site: s, cookies: map[string]string{}} }

func (b browser) get(path string) reply { return b.do(http.MethodGet, path, "") }

// submit posts to a page with the CSRF token of the form that it shows for that path.
func (b browser) submit(path string, form url.Values) reply {
	action, _, _ := strings.Cut(path, "?")
	form.Set("csrf", b.find(b.get(path), `(?s)action="`+action+`.*?name="csrf" value="([^"]*)"`))
	return b.do(http.MethodPost, path, form.Encode())
}

func (b browser) do(method, path, form string) reply {
	request := newRequest(b.t, method, b.localURL+path, form)
	request.Host = strings.TrimPrefix(publicURL, "https://")
	request.Header.Set("User-Agent", "Firefox/140.0")
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for name, value := range b.cookies {
		request.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	answer := send(b.t, loopbackClient(), request)
	for _, cookie := range answer.cookies {
		b.cookies[cookie.Name] = cookie.Value
		if cookie.MaxAge < 0 {
			delete(b.cookies, cookie.Name)
		}
	}
	if next := strings.TrimPrefix(answer.location, publicURL); strings.HasPrefix(next, "/") {
		return b.get(next)
	}
	return answer
}

// find returns the first group of a pattern in a page.
func (b browser) find(page reply, pattern string) string {
	b.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page.body)
	require.NotNil(b.t, match, "%s is not in this page (HTTP %d): %s", pattern, page.status, page.body)
	return html.UnescapeString(match[1])
}

// sentBack returns a parameter of the address to which the hub sends the browser from a path.
func (b browser) sentBack(path, parameter string) string {
	b.t.Helper()
	_, query, _ := strings.Cut(b.get(path).location, "?")
	return formField(b.t, query, parameter)
}

func (b browser) signIn(login string) browser {
	page := b.submit("/login", url.Values{"login": {login}, "password": {password}})
	require.Equal(b.t, http.StatusOK, page.status, page.body)
	return b
}

const (
	hrPage      = appsURL + "/hr/"
	casService  = appsURL + "/campus/"
	oidcProof   = "a-verifier-of-forty-three-characters-or-more"
	samlRequest = `<AuthnRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="id-%s" Version="2.0" IssueInstant="%s">
		<Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">urn:example:%s</Issuer></AuthnRequest>`
)

func (b browser) casTicket() string {
	return b.sentBack("/cas/login?service="+url.QueryEscape(casService), "ticket")
}

func (s site) validateCAS(ticket string) string {
	query := url.Values{"service": {casService}, "ticket": {ticket}}
	return get(s.t, s.localURL+"/cas/p3/serviceValidate?"+query.Encode())
}

// samlSignOnPath returns where an application sends a browser with a new request, by the Redirect binding.
func samlSignOnPath(t *testing.T, app string, now time.Time) string {
	var packed bytes.Buffer
	writer, err := flate.NewWriter(&packed, flate.DefaultCompression)
	require.NoError(t, err)
	_, err = io.WriteString(writer, fmt.Sprintf(samlRequest, rand.Text(), now.UTC().Format(time.RFC3339), app))
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return "/saml/sso?SAMLRequest=" + url.QueryEscape(base64.StdEncoding.EncodeToString(packed.Bytes()))
}

func (b browser) samlResponse(page reply) string {
	b.t.Helper()
	response, err := base64.StdEncoding.DecodeString(b.find(page, `name="SAMLResponse" value="([^"]*)"`))
	require.NoError(b.t, err)
	return string(response)
}

func oidcRedirect(app string) string { return appsURL + "/" + app + "/callback" }

func authorizePath(app, redirect string) string {
	return "/oidc/authorize?" + url.Values{
		"client_id":             {app},
		"redirect_uri":          {redirect},
		"response_type":         {"code"},
		"scope":                 {"openid"},
		"code_challenge":        {oauth2.S256ChallengeFromVerifier(oidcProof)},
		"code_challenge_method": {"S256"},
	}.Encode()
}

func (b browser) oidcCode(app string) string {
	return b.sentBack(authorizePath(app, oidcRedirect(app)), "code")
}

type tokens struct {
	ID      string `json:"id_token"`
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
	Error   string `json:"error,omitempty"`
}

func (s site) redeemCode(app, secret, code string) tokens {
	return s.askForTokens(url.Values{
		"client_id":     {app},
		"client_secret": {secret},
		"grant_type":    {"authorization_code"},
		"code":          {code},
		"redirect_uri":  {oidcRedirect(app)},
		"code_verifier": {oidcProof},
	})
}

func (s site) refreshAtShop(token string) tokens {
	return s.askForTokens(url.Values{
		"client_id":     {"shop"},
		"client_secret": {s.Secrets["shop"]},
		"grant_type":    {"refresh_token"},
		"refresh_token": {token},
	})
}

func (s site) askForTokens(form url.Values) tokens {
	var issued tokens
	answer := s.newBrowser().do(http.MethodPost, "/oidc/token", form.Encode())
	require.NoError(s.t, json.Unmarshal([]byte(answer.body), &issued))
	return issued
}
