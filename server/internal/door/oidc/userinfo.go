package oidc

import (
	"net/http"
	"strings"
)

func (d handler) userInfo(w http.ResponseWriter, r *http.Request) {
	var held bearerToken
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") || !d.Tokens.Open(text, accessPurpose, &held) {
		refuseAccessToken(w)
		return
	}
	sign, err := d.Sessions.Peek(held.AppID, held.Key)
	if err != nil {
		writeError(w, http.StatusServiceUnavailable, "temporarily_unavailable")
		return
	}
	if sign == nil {
		refuseAccessToken(w)
		return
	}
	writeJSON(w, http.StatusOK, userClaims(sign))
}

func refuseAccessToken(w http.ResponseWriter) {
	w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	writeError(w, http.StatusUnauthorized, "invalid_token")
}
