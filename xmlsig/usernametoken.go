package xmlsig

import (
	"crypto/sha1" //nolint:gosec // UsernameToken digests are defined with it
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// A UsernameToken is a name with a password, or with the digest of one.
//
// For this module only: it comes from [ReadSecurity], which takes an internal type.
type UsernameToken struct {
	Username string

	password, createdText string
	isDigest              bool
	digest, nonce         []byte
	created               time.Time
}

func (r *reader) usernameToken(n *xmltree.Node) *UsernameToken {
	password := r.required(n, namespaceSecurity, "Password")
	created := r.optional(n, namespaceUtility, "Created")
	t := &UsernameToken{
		Username:    xmltree.TrimSpace(r.text(r.required(n, namespaceSecurity, "Username"))),
		nonce:       r.base64(r.optional(n, namespaceSecurity, "Nonce")),
		created:     r.time(created),
		createdText: r.text(created),
	}
	kind := attribute(password, "Type")
	if password != nil && kind == "" {
		kind, _ = password.Attr(namespaceSecurity, "Type") // as early WCF writes it
	}
	switch {
	case kind == "" || strings.HasSuffix(kind, "PasswordText"):
		t.password = r.text(password)
	case !strings.HasSuffix(kind, "PasswordDigest"):
		r.fail("the Password's Type is neither PasswordText nor PasswordDigest")
	case len(t.nonce) == 0 || created == nil:
		r.fail("a PasswordDigest needs a Nonce and Created beside it")
	default:
		t.isDigest = true
		t.digest = r.base64(password)
	}
	return t
}

// Password returns the password, unless the token holds only a digest.
func (t *UsernameToken) Password() (password string, ok bool) { return t.password, !t.isDigest }

// Proves reports, in constant time, whether the token was made with the secret.
func (t *UsernameToken) Proves(secret string) bool {
	if t.isDigest {
		input := slices.Concat(t.nonce, []byte(t.createdText), []byte(secret))
		want := sha1.Sum(input) //nolint:gosec // the profile defines no other
		return subtle.ConstantTimeCompare(want[:], t.digest) == 1
	}
	want, got := sha256.Sum256([]byte(secret)), sha256.Sum256([]byte(t.password))
	return subtle.ConstantTimeCompare(want[:], got[:]) == 1
}

// Nonces returns what the caller must refuse to see again within twice [MaxSkew]. The digest is
// among them, since white space can move from Created to the Nonce and leave it unchanged.
func (t *UsernameToken) Nonces() (nonces [][]byte) {
	for _, value := range [][]byte{t.nonce, t.digest} {
		if len(value) > 0 {
			nonces = append(nonces, value)
		}
	}
	return nonces
}
