package client

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/wire/deviceproof"
)

// bindWithin is how soon after sign-in a page must name the key that its cookie will be tied to.
const bindWithin = 15 * time.Second

// A browserProof ties the session cookie of a device's user to a key that the browser cannot export.
// The cookie lasts only until Due, and a heartbeat that is signed with that key moves Due on.
type browserProof struct {
	Key      []byte `json:"k,omitempty"`
	IssuedAt int64  `json:"i"`
	Due      int64  `json:"d"`
	Within   int64  `json:"w"`
}

// proofFor returns nil unless the hub asks for proof.
func proofFor(user User) *browserProof {
	seconds, err := strconv.ParseInt(cmp.Or(user.Claims[deviceproof.ProofClaim]...), 10, 32)
	if err != nil {
		return nil
	}
	now := time.Now().Unix()
	return &browserProof{IssuedAt: now, Due: now + seconds, Within: seconds}
}

// challenge changes with each renewal, and is dead with the cookie that it was made for.
func (c sessionCookie) challenge() string {
	return c.userKey + " " + strconv.FormatInt(c.Proof.Due, 10)
}

// prove renews the session cookie if the heartbeat is signed with its key.
func (a *agent) prove(w http.ResponseWriter, r *http.Request, held *sessionCookie) bool {
	key, _ := base64.StdEncoding.DecodeString(heartbeatField(w, r, "key")) // what is malformed fails below
	signature, _ := base64.StdEncoding.DecodeString(heartbeatField(w, r, "signature"))
	proof := held.Proof
	now := time.Now()
	// Only the first heartbeats after sign-in may name the key.
	if proof.Key != nil || now.Sub(time.Unix(proof.IssuedAt, 0)) > bindWithin {
		key = proof.Key
	}
	statement := deviceproof.Statement{Purpose: deviceproof.Heartbeat, Nonce: held.challenge()}
	if !statement.SignedBy(key, signature) {
		return false
	}
	proof.Key = key
	proof.Due = now.Unix() + proof.Within
	held.expiry = time.Unix(proof.Due, 0)
	a.cookies.writeSession(w, r, *held)
	return true
}
