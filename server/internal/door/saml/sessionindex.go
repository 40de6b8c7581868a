package saml

import (
	"crypto/subtle"
	"strings"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/session"
)

// sessionIndex joins a Sign's key, by which the hub finds it, to the secret in its Participant. The key alone
// proves nothing: it has only 122 random bits, and administrators can list it. A Sign that an earlier
// release issued has no secret, and its provider knows only the key.
func sessionIndex(key uuid.UUID, participant session.Participant) string {
	if participant.Data == "" {
		return key.String()
	}
	return key.String() + "." + participant.Data
}

// endByIndex ends the session of the application's Sign that has the SessionIndex, if there is one.
func (d handler) endByIndex(appID, index string) error {
	keyText, _, _ := strings.Cut(index, ".")
	key, _ := uuid.Parse(keyText) // A text that is no UUID names no Sign.
	sign, err := d.Sessions.Peek(appID, key)
	if sign == nil || sign.Participant == nil || sign.Participant.Door != name {
		return err
	}
	if subtle.ConstantTimeCompare([]byte(index), []byte(sessionIndex(key, *sign.Participant))) != 1 {
		return nil
	}
	_, err = d.Sessions.LogoutKey(appID, key)
	return err
}
