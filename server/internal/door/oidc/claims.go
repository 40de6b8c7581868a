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

// idTokenClaims describes a Sign that redeemCode issued, whose participant's data is the time of the sign-in.
func idTokenClaims(sign *session.Sign, nonce string) map[string]any {
	claims := userClaims(sign)
	claims["aud"] = sign.AppID
	claims["sid"] = sign.Key
	// go-jose has a JSON package of its own, which would write a json.Number as a string.
	claims["auth_time"], _ = strconv.ParseInt(sign.Participant.Data, 10, 64) // redeemCode wrote it with FormatInt.
	claims["acr"] = strconv.Itoa(sign.Level)
	claims["amr"] = strings.Split(sign.Method, "+")
	if nonce != "" {
		claims["nonce"] = nonce
	}
	return claims
}
