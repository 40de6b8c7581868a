package oidc

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/session"
)

// reservedClaims have a meaning in the protocol, so a user's attribute must not pose as one.
var reservedClaims = []string{
	"iss", "sub", "aud", "exp", "iat", "nbf", "jti", "sid", "azp", "nonce", "acr", "amr", "auth_time", "at_hash",
	"c_hash", "events", "preferred_username", "email_verified", "phone_number", "phone_number_verified",
}

// userClaims returns what both the ID token and the UserInfo endpoint say about the user.
func userClaims(sign *session.Sign) map[string]any {
	claims := map[string]any{"sub": sign.UserID, "preferred_username": sign.Account}
	for _, claim := range sign.Attributes() {
		switch {
		case claim.Name == "roles" || claim.Name == "groups":
			list, _ := claims[claim.Name].([]string)
			claims[claim.Name] = append(list, claim.Value)
		case claim.Name == "phone":
			claims["phone_number"] = claim.Value
		case !slices.Contains(reservedClaims, claim.Name):
			claims[claim.Name] = claim.Value
		}
	}
	return claims
}

// idTokenClaims describes a Sign that redeemCode issued.
func idTokenClaims(sign *session.Sign, nonce string) map[string]any {
	claims := userClaims(sign)
	claims["aud"] = sign.AppID
	claims["sid"] = sign.Key
	claims["auth_time"] = authTime(sign)
	claims["acr"] = strconv.Itoa(sign.Level)
	claims["amr"] = strings.Split(sign.Method, "+")
	if nonce != "" {
		claims["nonce"] = nonce
	}
	return claims
}

// authTime is that of the sign-in whose level and methods the Sign has. A Sign in a store of format 1
// has it in its participant's data.
func authTime(sign *session.Sign) int64 {
	if stored, err := strconv.ParseInt(sign.Participant.Data, 10, 64); err == nil {
		return stored
	}
	return sign.SignedInAt.Time().Unix()
}
