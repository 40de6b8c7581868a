// Package oidc is the door for OpenID Connect: the code flow, always with PKCE.
package oidc

import (
	"encoding/json"
	"net/http"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const (
	name         = "oidc"
	continuePath = "/oidc/continue"
	maxForm      = 64 << 10
)

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Notices  outbound.Notices
	Keys     *keys.Keyring
	Tokens   token.Sealer
	Limits   *ratelimit.Limiter
}

type handler struct{ Config }

// New returns the door.
func New(cfg Config) door.Door {
	d := handler{cfg}
	return door.Door{
		Name:     name,
		Zone:     door.Public,
		OwnLimit: []string{"POST /oidc/token"},
		Routes: door.Routes{
			"GET /.well-known/openid-configuration": d.discovery,

			"GET /oidc/keys":       d.publishKeys,
			"GET /oidc/authorize":  d.authorize,
			"POST /oidc/authorize": door.LimitBody(d.authorize, maxForm),
			"GET " + continuePath:  d.resume,
			"POST /oidc/token":     door.LimitBody(d.token, maxForm),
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

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // This fails only if the caller has gone.
}

func writeError(w http.ResponseWriter, status int, code string) {
	writeJSON(w, status, map[string]string{"error": code})
}

func (d handler) discovery(w http.ResponseWriter, _ *http.Request) {
	base := d.PublicURL + "/oidc/"
	writeJSON(w, http.StatusOK, map[string]any{
		"issuer":                 d.PublicURL,
		"authorization_endpoint": base + "authorize",
		"token_endpoint":         base + "token",
		"userinfo_endpoint":      base + "userinfo",
		"jwks_uri":               base + "keys",
		"end_session_endpoint":   base + "logout",

		"response_types_supported":              []string{"code"},
		"response_modes_supported":              []string{"query"},
		"subject_types_supported":               []string{"public"},
		"grant_types_supported":                 []string{"authorization_code", "refresh_token"},
		"code_challenge_methods_supported":      []string{"S256"},
		"id_token_signing_alg_values_supported": []string{"RS256"},
		"scopes_supported":                      []string{"openid", "profile", "email", "phone", "offline_access"},
		"token_endpoint_auth_methods_supported": []string{"client_secret_basic", "client_secret_post", "none"},

		"backchannel_logout_supported":                   true,
		"backchannel_logout_session_supported":           true,
		"authorization_response_iss_parameter_supported": true,
		"request_uri_parameter_supported":                false,
	})
}
