package oidc

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/session"
)

const (
	tokenLife = 10 * time.Minute
	// minVerifier is the length of the shortest code verifier that RFC 7636 allows.
	minVerifier = 43

	// Each kind of token is sealed for its own purpose, so that neither can stand in for the other.
	accessPurpose  = "access token"
	refreshPurpose = "refresh token"
)

var errRefreshToken = fault.New(fault.InvalidTicket, "the refresh token is unknown or used, or its session has ended")

// A bearerToken is what an access or a refresh token holds. Both are good only while the Sign is live.
// Clients keep it as sealed JSON, so its keys must not change.
type bearerToken struct {
	AppID string
	Key   uuid.UUID
	// Rotation counts the Sign's refresh token rotations before this token was issued.
	Rotation int `json:"Turn"`
}

func (d handler) token(w http.ResponseWriter, r *http.Request) {
	id, secret := clientCredentials(r)
	app := d.authenticateClient(id, secret)
	if !app.Uses(name) {
		d.Apps.RefusedCaller(id, d.Proxies.Origin(r).IP, r.URL.Path, apps.ErrWrongSecret)
	}
	if err := d.count(r, app); err != nil {
		w.Header().Set("Retry-After", ratelimit.RetryAfter)
		writeError(w, http.StatusTooManyRequests, "temporarily_unavailable")
		return
	}
	if !app.Uses(name) {
		w.Header().Set("WWW-Authenticate", `Basic realm="Signhub applications"`)
		writeError(w, http.StatusUnauthorized, "invalid_client")
		return
	}
	var response map[string]any
	var err error
	switch r.PostFormValue("grant_type") {
	case "authorization_code":
		response, err = d.redeemCode(app, r.PostForm)
	case "refresh_token":
		response, err = d.rotateRefreshToken(app, r.PostForm.Get("refresh_token"))
	default:
		writeError(w, http.StatusBadRequest, "unsupported_grant_type")
		return
	}
	if err != nil {
		d.refuseGrant(w, r, app, err)
		return
	}
	writeJSON(w, http.StatusOK, response)
}

// count applies the rate limits. Anybody can speak for a public client, so the address pays for one.
func (d handler) count(r *http.Request, app *apps.App) error {
	switch {
	case !app.Uses(name):
		return d.Limits.Failure(d.Proxies.Origin(r).IP)
	case settingsOf(app).Public:
		return d.Limits.Address(d.Proxies.Origin(r).IP)
	}
	return d.Limits.App(app.ID)
}

func clientCredentials(r *http.Request) (id, secret string) {
	id, secret, basic := r.BasicAuth()
	if !basic {
		id = r.PostFormValue("client_id")
		secret = r.PostFormValue("client_secret")
	}
	return id, secret
}

// authenticateClient returns nil unless the secret is right, or the client is public and sent none.
func (d handler) authenticateClient(id, secret string) *apps.App {
	if app := d.Apps.Live(id); app != nil && settingsOf(app).Public && secret == "" {
		return app
	}
	return d.Apps.Authenticate(id, secret)
}

func (d handler) refuseGrant(w http.ResponseWriter, r *http.Request, app *apps.App, err error) {
	// Anybody can speak for a public client, so the address pays for the entry.
	d.Refused(r, nil, app.ID, err)
	cause := fault.From(err)
	if cause.Ours() {
		d.Logger.ErrorContext(r.Context(), "a token request failed", "app", app.ID, "error", err)
		writeError(w, http.StatusServiceUnavailable, "temporarily_unavailable")
		return
	}
	writeJSON(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant", "error_description": cause.Text})
}

func (d handler) redeemCode(app *apps.App, form url.Values) (map[string]any, error) {
	var nonce string
	accept := func(ticketData string, _ *session.Session, entry *session.Entry) bool {
		var challenge string
		challenge, nonce, _ = strings.Cut(ticketData, " ")
		entry.Participant = &session.Participant{Door: name}
		return answersChallenge(form.Get("code_verifier"), challenge)
	}
	entry := session.Entry{AppID: app.ID, Held: true}
	issued, err := d.Sessions.RedeemAt(name, form.Get("code"), form.Get("redirect_uri"), entry, accept)
	if err != nil {
		return nil, err
	}
	return d.tokenResponse(issued.Sign, nonce)
}

// answersChallenge checks a PKCE code verifier by the S256 method.
func answersChallenge(verifier, challenge string) bool {
	if len(verifier) < minVerifier {
		return false
	}
	sum := sha256.Sum256([]byte(verifier))
	expected := base64.RawURLEncoding.EncodeToString(sum[:])
	return subtle.ConstantTimeCompare([]byte(challenge), []byte(expected)) == 1
}

// rotateRefreshToken spends a refresh token for new tokens. That counts as the user's
// activity, since the hub sees no other.
func (d handler) rotateRefreshToken(app *apps.App, refreshToken string) (map[string]any, error) {
	var held bearerToken
	if !d.Tokens.Open(refreshToken, refreshPurpose, &held) {
		return nil, errRefreshToken
	}
	rotated, err := d.Sessions.RotateToken(app.ID, held.Key, held.Rotation)
	if err != nil {
		return nil, err
	}
	if !rotated {
		return nil, errRefreshToken
	}
	status, err := d.Sessions.PollKey(app.ID, held.Key, session.KeyPoll{})
	if err != nil {
		return nil, err
	}
	if status.Sign == nil {
		return nil, errRefreshToken
	}
	return d.tokenResponse(status.Sign, "")
}

func (d handler) tokenResponse(sign *session.Sign, nonce string) (map[string]any, error) {
	idToken, err := d.signJWT("JWT", idTokenClaims(sign, nonce))
	if err != nil {
		return nil, err
	}
	held := bearerToken{AppID: sign.AppID, Key: sign.Key, Rotation: sign.Participant.Rotation}
	signLife := sign.ExpiresAt.Time().Sub(d.Now())
	return map[string]any{
		"token_type":    "Bearer",
		"expires_in":    int(tokenLife.Seconds()),
		"id_token":      idToken,
		"access_token":  d.Tokens.Seal(held, accessPurpose, tokenLife),
		"refresh_token": d.Tokens.Seal(held, refreshPurpose, signLife),
	}, nil
}
