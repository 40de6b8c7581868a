package oidc

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/url"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/session"
)

const logoutEvent = "http://schemas.openid.net/event/backchannel-logout"

// logout needs the ID token of a live Sign. Without one it asks the user, since any site can link here.
func (d handler) logout(w http.ResponseWriter, r *http.Request) {
	var hint struct {
		AppID string    `json:"aud"`
		Key   uuid.UUID `json:"sid"`
	}
	if err := d.verifyJWT(r.FormValue("id_token_hint"), &hint); err != nil {
		d.Redirect(w, r, "/logout")
		return
	}
	if _, err := d.Sessions.LogoutKey(hint.AppID, hint.Key); err != nil {
		d.Fail(w, r, err)
		return
	}
	app := d.Apps.Live(hint.AppID)
	next := r.FormValue("post_logout_redirect_uri")
	if app == nil || !returnurl.Allowed(next, app.ReturnURLs) || d.Visitor(r) != nil {
		// If a session is left, the hub's own page asks the user whether to end it.
		d.Redirect(w, r, "/logout")
		return
	}
	if state := r.FormValue("state"); state != "" {
		next = returnurl.With(next, "state", state)
	}
	d.Redirect(w, r, next)
}

// notify posts a logout token to the client's back-channel logout URL, if it has one.
func (d handler) notify(ctx context.Context, notice *session.LogoutNotice) error {
	app := d.Apps.Live(notice.AppID)
	if app == nil || settingsOf(app).LogoutURL == "" {
		return nil
	}
	logoutToken, err := d.signJWT("logout+jwt", map[string]any{
		"aud":    notice.AppID,
		"sub":    notice.UserID,
		"sid":    notice.Key,
		"jti":    rand.Text(),
		"events": map[string]struct{}{logoutEvent: {}},
	})
	if err != nil {
		return err
	}
	return d.Notices.Notify(ctx, settingsOf(app).LogoutURL, url.Values{"logout_token": {logoutToken}})
}
