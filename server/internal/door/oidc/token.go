package oidc

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

const tokenLife = 10 * time.Minute

// A bearer is what an access or refresh token holds. Both are good only while the Sign is live.
type bearer struct {
	AppID string
	Key   uuid.UUID
	Turn  int
}

var errGrant = fault.New(fault.InvalidTicket, "the refresh token is unknown or used, or its session has ended")

func (d handler) client(r *http.Request) *apps.App {
	id, secret, basic := r.BasicAuth()
	if !basic {
		id, secret = r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	}
	if app := d.Apps.Live(id); app != nil && settingsOf(app).Public && secret == "" {
		return app
	}
	return d.Apps.Authenticate(id, secret)
}

func (d handler) token(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	app, claims := d.client(r), map[string]any{}
	var sign *session.Sign
	var err error
	switch grant := r.PostFormValue("grant_type"); {
	case !app.Uses(name):
		w.Header().Set("WWW-Authenticate", `Basic realm="Signhub applications"`)
		answer(w, http.StatusUnauthorized, map[string]string{"error": "invalid_client"})
		return
	case grant == "authorization_code":
		sign, err = d.redeem(app, r.PostForm, claims)
	case grant == "refresh_token":
		sign, err = d.refresh(app, r.PostForm.Get("refresh_token"))
	default:
		answer(w, http.StatusBadRequest, map[string]string{"error": "unsupported_grant_type"})
		return
	}
	var idToken string
	if err == nil {
		maps.Copy(claims, claimsOf(sign))
		claims["auth_time"], claims["acr"], claims["amr"] = json.Number(sign.Participant.Data), strconv.Itoa(sign.Level), strings.Split(sign.Method, "+")
		idToken, err = d.sign("JWT", app.ID, sign.UserID, sign.Key, claims)
	}
	switch {
	case err == nil:
		held := bearer{app.ID, sign.Key, sign.Participant.Rotation}
		answer(w, http.StatusOK, map[string]any{
			"token_type": "Bearer", "expires_in": int(tokenLife.Seconds()), "id_token": idToken,
			"access_token": d.Tokens.Seal(held, "access token", tokenLife), "refresh_token": d.Tokens.Seal(held, "refresh token", sign.ExpiresAt.Time().Sub(d.Now())),
		})
	case fault.From(err).Ours():
		d.Logger.ErrorContext(r.Context(), "a token request failed", "app", app.ID, "error", err)
		answer(w, http.StatusServiceUnavailable, map[string]string{"error": "temporarily_unavailable"})
	default:
		answer(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant", "error_description": fault.From(err).Text})
	}
}

func (d handler) redeem(app *apps.App, form url.Values, claims map[string]any) (*session.Sign, error) {
	verifier := form.Get("code_verifier")
	sum := sha256.Sum256([]byte(verifier))
	issued, err := d.Sessions.RedeemAt(name, form.Get("code"), form.Get("redirect_uri"), session.Entry{AppID: app.ID, Held: true},
		func(data string, s *session.Session, entry *session.Entry) bool {
			challenge, nonce, _ := strings.Cut(data, " ")
			if nonce != "" {
				claims["nonce"] = nonce
			}
			entry.Participant = &session.Participant{Door: name, Data: strconv.FormatInt(s.Latest().At.Time().Unix(), 10)}
			return len(verifier) >= 43 && subtle.ConstantTimeCompare([]byte(challenge), []byte(base64.RawURLEncoding.EncodeToString(sum[:]))) == 1
		})
	return issued.Sign, err
}

// refresh counts as the user's activity, since the hub sees no other.
func (d handler) refresh(app *apps.App, token string) (*session.Sign, error) {
	var held bearer
	if !d.Tokens.Open(token, "refresh token", &held) {
		return nil, errGrant
	}
	if taken, err := d.Sessions.RotateToken(app.ID, held.Key, held.Turn); !taken {
		return nil, cmp.Or(err, errGrant)
	}
	status, err := d.Sessions.PollKey(app.ID, held.Key, 0)
	if status.Sign == nil {
		return nil, cmp.Or(err, errGrant)
	}
	return status.Sign, nil
}

// reserved are the claims that an attribute must not pose as.
var reserved = strings.Fields("iss sub aud exp iat nbf jti sid azp nonce acr amr auth_time at_hash c_hash events preferred_username email_verified phone_number phone_number_verified")

func claimsOf(sign *session.Sign) map[string]any {
	claims := map[string]any{"sub": sign.UserID, "preferred_username": sign.Account}
	for _, claim := range sign.Attributes() {
		switch name := claim.Name; {
		case name == "roles" || name == "groups":
			list, _ := claims[name].([]string)
			claims[name] = append(list, claim.Value)
		case name == "phone":
			claims["phone_number"] = claim.Value
		case !slices.Contains(reserved, name):
			claims[name] = claim.Value
		}
	}
	return claims
}

func (d handler) userInfo(w http.ResponseWriter, r *http.Request) {
	var held bearer
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") && d.Tokens.Open(token, "access token", &held) {
		if sign, err := d.Sessions.Peek(held.AppID, held.Key); err != nil {
			answer(w, http.StatusServiceUnavailable, map[string]string{"error": "temporarily_unavailable"})
			return
		} else if sign != nil {
			answer(w, http.StatusOK, claimsOf(sign))
			return
		}
	}
	w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	answer(w, http.StatusUnauthorized, map[string]string{"error": "invalid_token"})
}
