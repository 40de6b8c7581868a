package xmlsig

import (
	"crypto/sha1" //nolint:gosec // UsernameToken digests are defined with it
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// MaxSkew is how far the sender's clock may be from ours. A message is refused as too old once
// that long has passed since it was created.
const MaxSkew = 5 * time.Minute

// Security is a WS-Security header that has been read. Nothing in it has been verified.
//
// It and [SignMessage] work on the tree of the module's own SOAP runtime. Other programs use them
// through the generated clients.
type Security struct {
	// Token is nil if there is none.
	Token *UsernameToken

	body, timestamp  *xmltree.Node
	created, expires time.Time
	signature        *signature
}

// IsSecurity reports whether a header block is wsse:Security, and whether it holds a signature.
func IsSecurity(block *xmltree.Node) (is, signed bool) {
	is = block.Is(namespaceSecurity, "Security")
	return is, is && new(reader).optional(block, namespaceSignature, "Signature") != nil
}

// ReadSecurity reads the header block. Body is the element that will be acted on.
func ReadSecurity(block, body *xmltree.Node) (*Security, error) {
	var r reader
	for n := range elements(block) {
		if !n.Is(namespaceUtility, "Timestamp") && !n.Is(namespaceSecurity, "UsernameToken") &&
			!n.Is(namespaceSecurity, "BinarySecurityToken") && !n.Is(namespaceSignature, "Signature") {
			r.fail("Security holds %s in the namespace %q; expected only Timestamp, UsernameToken, BinarySecurityToken and Signature",
				xmltree.Clip(n.Local()), xmltree.Clip(n.Space()))
		}
	}
	s := &Security{body: body, timestamp: r.optional(block, namespaceUtility, "Timestamp")}
	s.created = r.time(r.required(s.timestamp, namespaceUtility, "Created"))
	s.expires = r.time(r.optional(s.timestamp, namespaceUtility, "Expires"))
	if n := r.optional(block, namespaceSecurity, "UsernameToken"); n != nil {
		s.Token = r.usernameToken(n)
	}
	if n := r.optional(block, namespaceSignature, "Signature"); n != nil {
		ids := map[string]*xmltree.Node{}
		r.indexIDs(body.Parent(), body, ids)
		s.signature = r.signature(n, ids)
	}
	if r.err != nil {
		return nil, r.err
	}
	return s, nil
}

// Signed reports whether there is a signature to verify.
func (s *Security) Signed() bool { return s.signature != nil }

// CheckTimes refuses a Timestamp or a token that is not fresh.
func (s *Security) CheckTimes(now time.Time) error {
	refusal := func(what string, at time.Time) error {
		return fmt.Errorf("%s %s, and the receiver's clock reads %s; the two may differ by five minutes at most",
			what, at.UTC().Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	stale := func(created time.Time) bool { return !created.IsZero() && now.Sub(created).Abs() > MaxSkew }
	switch {
	case stale(s.created):
		return refusal("the Timestamp was created at", s.created)
	case !s.expires.IsZero() && (now.Sub(s.expires) > MaxSkew || s.expires.Before(s.created)):
		return refusal("the Timestamp expired at", s.expires)
	case s.Token != nil && stale(s.Token.created):
		return refusal("the UsernameToken was created at", s.Token.created)
	}
	return nil
}

// A UsernameToken is a name with a password, or with the digest of one.
type UsernameToken struct {
	Username string

	password, createdText string
	isDigest              bool
	digest, nonce         []byte
	created               time.Time
}

func (r *reader) usernameToken(n *xmltree.Node) *UsernameToken {
	password, created := r.required(n, namespaceSecurity, "Password"), r.optional(n, namespaceUtility, "Created")
	t := &UsernameToken{
		Username: xmltree.TrimSpace(r.text(r.required(n, namespaceSecurity, "Username"))),
		nonce:    r.base64(r.optional(n, namespaceSecurity, "Nonce")),
		created:  r.time(created), createdText: r.text(created),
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
		t.isDigest, t.digest = true, r.base64(password)
	}
	return t
}

// Password returns the password, unless the token holds only a digest.
func (t *UsernameToken) Password() (password string, ok bool) { return t.password, !t.isDigest }

// Proves reports, in constant time, whether the token was made with the secret.
func (t *UsernameToken) Proves(secret string) bool {
	if t.isDigest {
		want := sha1.Sum(slices.Concat(t.nonce, []byte(t.createdText), []byte(secret))) //nolint:gosec // the profile defines no other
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
