package oidc

import (
	"net/http"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
)

func (d handler) userInfo(w http.ResponseWriter, r *http.Request) {
	var held bearerToken
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") || !d.Tokens.Open(text, accessPurpose, &held) {
		d.refuseAccessToken(w, r, held.AppID)
		return
	}
	sign, err := d.Sessions.Peek(held.AppID, held.Key)
	if err != nil {
		writeError(w, http.StatusServiceUnavailable, "temporarily_unavailable")
		return
	}
	if sign == nil {
		d.refuseAccessToken(w, r, held.AppID)
		return
	}
	writeJSON(w, http.StatusOK, userClaims(sign))
}

func (d handler) refuseAccessToken(w http.ResponseWriter, r *http.Request, appID string) {
	d.Refused(r, nil, appID, fault.New(fault.InvalidTicket, "the access token is unknown, or its session has ended"))
	w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	writeError(w, http.StatusUnauthorized, "invalid_token")
}
