// Package oidc is the door for OpenID Connect: the code flow, always with PKCE.
package oidc

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/google/uuid"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const name = "oidc"

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Keys     *keys.Keyring
	Tokens   token.Sealer
}

type handler struct{ Config }

// New returns the door.
func New(cfg Config) door.Door {
	d := handler{cfg}
	return door.Door{
		Name: name,
		Zone: door.Public,
		Routes: door.Routes{
			"GET /.well-known/openid-configuration": d.discovery,

			"GET /oidc/keys":       d.keys,
			"GET /oidc/authorize":  d.authorize,
			"POST /oidc/authorize": door.LimitBody(d.authorize, maxForm),
			"GET " + continuePath:  d.resume,
			"POST /oidc/token":     d.token,
			"GET /oidc/userinfo":   d.userInfo,
			"POST /oidc/userinfo":  door.LimitBody(d.userInfo, maxForm),
			"GET /oidc/logout":     d.logout,
			"POST /oidc/logout":    door.LimitBody(d.logout, maxForm),
		},
		Protocol: &door.Protocol{
			Title:       "OpenID Connect",
			NewSettings: func() apps.DoorSettings { return new(settings) },
			Form:        form,
			Notify:      d.notify,
		},
	}
}

// resume goes on with a request that has been through the sign-in pages.
func (d handler) resume(w http.ResponseWriter, r *http.Request) {
	if pending, ok := browser.ReadAuthnRequest[request](d.Site, w, r); ok {
		d.issueCode(w, r, pending)
	}
}

const maxForm = 64 << 10

func answer(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // fails only if the caller has gone
}

func (d handler) discovery(w http.ResponseWriter, _ *http.Request) {
	base, list := d.PublicURL+"/oidc/", strings.Fields
	answer(w, http.StatusOK, map[string]any{
		"issuer": d.PublicURL, "authorization_endpoint": base + "authorize", "token_endpoint": base + "token",
		"userinfo_endpoint": base + "userinfo", "jwks_uri": base + "keys", "end_session_endpoint": base + "logout",
		"response_types_supported": list("code"), "response_modes_supported": list("query"), "subject_types_supported": list("public"),
		"grant_types_supported": list("authorization_code refresh_token"), "code_challenge_methods_supported": list("S256"),
		"id_token_signing_alg_values_supported": list("RS256"), "scopes_supported": list("openid profile email phone offline_access"),
		"token_endpoint_auth_methods_supported": list("client_secret_basic client_secret_post none"),
		"backchannel_logout_supported":          true, "backchannel_logout_session_supported": true,
		"authorization_response_iss_parameter_supported": true, "request_uri_parameter_supported": false,
	})
}

func keyID(keys keys.Generation) string { return certfile.Fingerprint(keys.Certificate)[:16] }

func (d handler) keySet() (set jose.JSONWebKeySet) {
	for _, keys := range d.Keys.All() {
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: keys.Signing.Public(), KeyID: keyID(keys), Algorithm: string(jose.RS256), Use: "sig"})
	}
	return set
}

func (d handler) keys(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, d.keySet()) }

// sign adds the claims that every token has.
func (d handler) sign(kind jose.ContentType, appID, userID string, key uuid.UUID, claims map[string]any) (string, error) {
	keys := d.Keys.Current()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: keys.Signing, KeyID: keyID(keys)}}, new(jose.SignerOptions).WithType(kind))
	if err != nil {
		return "", err
	}
	maps.Copy(claims, map[string]any{"iss": d.PublicURL, "aud": appID, "sub": userID, "sid": key, "iat": d.Now().Unix(), "exp": d.Now().Add(tokenLife).Unix()})
	return jwt.Signed(signer).Claims(claims).Serialize()
}

// logout needs the ID token of a live Sign. Without one it asks the user, since any site can link here.
func (d handler) logout(w http.ResponseWriter, r *http.Request) {
	var hint struct {
		Audience string    `json:"aud"`
		Key      uuid.UUID `json:"sid"`
	}
	token, err := jwt.ParseSigned(r.FormValue("id_token_hint"), []jose.SignatureAlgorithm{jose.RS256})
	if err != nil || token.Claims(d.keySet(), &hint) != nil {
		d.Redirect(w, r, "/logout")
		return
	}
	if _, err := d.Sessions.LogoutKey(hint.Audience, hint.Key); err != nil {
		d.Fail(w, r, err)
		return
	}
	app, next := d.Apps.Live(hint.Audience), r.FormValue("post_logout_redirect_uri")
	if app == nil || !returnurl.Allowed(next, app.ReturnURLs) || d.Visitor(r) != nil {
		next = "/logout"
	} else if state := r.FormValue("state"); state != "" {
		next = returnurl.With(next, "state", state)
	}
	d.Redirect(w, r, next)
}

// notify is back-channel logout.
func (d handler) notify(ctx context.Context, n *session.LogoutNotice) error {
	app := d.Apps.Live(n.AppID)
	if app == nil || settingsOf(app).LogoutURL == "" {
		return nil
	}
	token, err := d.sign("logout+jwt", n.AppID, n.UserID, n.Key, map[string]any{
		"jti": rand.Text(), "events": map[string]struct{}{"http://schemas.openid.net/event/backchannel-logout": {}},
	})
	if err != nil {
		return err
	}
	return outbound.Notify(ctx, settingsOf(app).LogoutURL, url.Values{"logout_token": {token}})
}
