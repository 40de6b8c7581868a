package xmlsig

import (
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// MaxSkew is how far the sender's clock may be from ours. A message is refused as too old once
// that long has passed since it was created.
const MaxSkew = 5 * time.Minute

// Security is a WS-Security header that has been read. Nothing in it has been verified.
//
// For this module only: it comes from [ReadSecurity], which takes an internal type.
type Security struct {
	// Token is nil if there is none.
	Token *UsernameToken

	body, timestamp  *xmltree.Node
	created, expires time.Time
	signature        *signature
}

// IsSecurity reports whether a header block is wsse:Security, and whether it holds a signature.
//
// For this module only: it takes the internal type xmltree.Node.
func IsSecurity(block *xmltree.Node) (is, signed bool) {
	if !block.Is(namespaceSecurity, "Security") {
		return false, false
	}
	return true, new(reader).optional(block, namespaceSignature, "Signature") != nil
}

// ReadSecurity reads the header block. Body is the element that will be acted on.
//
// For this module only: it takes the internal type xmltree.Node.
func ReadSecurity(block, body *xmltree.Node) (*Security, error) {
	var r reader
	for n := range elements(block) {
		if !belongsInSecurity(n) {
			const expected = "Timestamp, UsernameToken, BinarySecurityToken and Signature"
			r.fail("Security holds %s in the namespace %q; expected only %s",
				xmltree.Clip(n.Local()), xmltree.Clip(n.Space()), expected)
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

func belongsInSecurity(n *xmltree.Node) bool {
	return n.Is(namespaceUtility, "Timestamp") || n.Is(namespaceSecurity, "UsernameToken") ||
		n.Is(namespaceSecurity, "BinarySecurityToken") || n.Is(namespaceSignature, "Signature")
}

// Signed reports whether there is a signature to verify.
func (s *Security) Signed() bool { return s.signature != nil }

// CheckTimes refuses a Timestamp or a token that is not fresh.
func (s *Security) CheckTimes(now time.Time) error {
	skewError := func(what string, at time.Time) error {
		return fmt.Errorf("%s %s, and the receiver's clock reads %s; the two may differ by five minutes at most",
			what, at.UTC().Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	stale := func(created time.Time) bool { return !created.IsZero() && now.Sub(created).Abs() > MaxSkew }
	switch {
	case stale(s.created):
		return skewError("the Timestamp was created at", s.created)
	case !s.expires.IsZero() && (now.Sub(s.expires) > MaxSkew || s.expires.Before(s.created)):
		return skewError("the Timestamp expired at", s.expires)
	case s.Token != nil && stale(s.Token.created):
		return skewError("the UsernameToken was created at", s.Token.created)
	}
	return nil
}
