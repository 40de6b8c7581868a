package oidc

import (
	"net/http"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/sys/certfile"
)

func keyID(generation keys.Generation) string {
	return certfile.Fingerprint(generation.Certificate)[:16]
}

// keySet has every generation's public key, so that tokens signed before a rotation still verify.
func (d handler) keySet() jose.JSONWebKeySet {
	var set jose.JSONWebKeySet
	for _, generation := range d.Keys.All() {
		set.Keys = append(set.Keys, jose.JSONWebKey{
			Key:       generation.Signing.Public(),
			KeyID:     keyID(generation),
			Algorithm: string(jose.RS256),
			Use:       "sig",
		})
	}
	return set
}

func (d handler) publishKeys(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, d.keySet())
}

// signJWT adds the issuer and the times to the claims, and signs them with the current key.
func (d handler) signJWT(kind jose.ContentType, claims map[string]any) (string, error) {
	current := d.Keys.Current()
	key := jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: current.Signing, KeyID: keyID(current)}}
	signer, err := jose.NewSigner(key, new(jose.SignerOptions).WithType(kind))
	if err != nil {
		return "", err
	}
	now := d.Now()
	claims["iss"] = d.PublicURL
	claims["iat"] = now.Unix()
	claims["exp"] = now.Add(tokenLife).Unix()
	return jwt.Signed(signer).Claims(claims).Serialize()
}

// verifyJWT reads the claims of a token that the hub signed. It does not check the token's times.
func (d handler) verifyJWT(text string, claims any) error {
	parsed, err := jwt.ParseSigned(text, []jose.SignatureAlgorithm{jose.RS256})
	if err != nil {
		return err
	}
	return parsed.Claims(d.keySet(), claims)
}
