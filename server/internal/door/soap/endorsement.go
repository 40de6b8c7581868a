package soap

import (
	"bytes"
	"net/url"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/xmlsig"
)

// maxLead is how far ahead an endorsement may be dated and still be remembered. It keeps a client whose clock
// is years out from filling the store.
const maxLead = 7 * 24 * time.Hour

// spendEndorsement uses up a registered key's endorsement, whatever becomes of its request. Whoever saw it on
// the way could otherwise bring it back by TLS, with another Body.
func (rt Runtime) spendEndorsement(security *xmltree.Node) ([]byte, error) {
	verified, created, found := xmlsig.FindEndorsement(security, rt.Apps.Certificates)
	if !found {
		return nil, nil
	}
	signer := rt.Apps.ByCertificate(verified.Certificate)
	now := rt.Now()
	// It is good for one skew after it was created. The second covers a slow request, and another node's clock.
	life := created.Add(2 * xmlsig.MaxSkew).Sub(now)
	if signer == nil || life <= 0 || created.Sub(now) > maxLead {
		return nil, nil
	}
	if err := rt.spendNonces(signer, life, verified.Nonce); err != nil {
		return nil, err
	}
	return verified.Nonce, nil
}

// verify checks a signature of either kind. It returns the addresses that an endorsement names, if any.
func (cfg Config) verify(security *xmlsig.Security) (xmlsig.Verified, []string, error) {
	if security.Endorses() {
		return security.VerifyEndorsement(cfg.Apps.Certificates, cfg.Now())
	}
	verified, err := security.Verify(cfg.Apps.Certificates, cfg.Now())
	return verified, nil, err
}

// checkEndorsement judges a good signature that leaves the Body uncovered. Whoever has seen one can put it on
// any Body, so it counts only if nobody but the hub can have seen it.
func (cfg Config) checkEndorsement(call *soap.Call, nonce []byte, addresses []string) error {
	if call.SpendErr != nil {
		return call.SpendErr
	}
	if !bytes.Equal(call.Spent, nonce) {
		return refuseSecurity("the signature does not cover the Body, and cannot be checked from the Header alone; " +
			"put its token in the Security header")
	}
	r := call.Request
	if !cfg.Certificates.Proxies.OverTLS(r) {
		return refuseSecurity("the signature does not cover the Body, which is allowed only over TLS; " +
			"use https, or sign the Body too. A proxy must be in trusted_proxies and send X-Forwarded-Proto")
	}
	for _, to := range addresses {
		if !cfg.isOwnAddress(to, r.URL.Path) {
			return refuseSecurity("the signature does not cover the Body, and its To is not this service; " +
				"expected " + cfg.PublicURL + r.URL.Path + ", by https")
		}
	}
	return nil
}

// isOwnAddress takes no name from the request's Host, which its sender chooses. It ignores the port,
// which the hub's certificate does not name either.
func (cfg Config) isOwnAddress(text, path string) bool {
	to, err := url.Parse(text)
	if err != nil || to.Scheme != "https" || to.Path != path {
		return false
	}
	return hasHost(cfg.PublicURL, to.Hostname()) || hasHost(cfg.Certificates.URL, to.Hostname())
}

// hasHost takes all the names of loopback for one.
func hasHost(base, host string) bool {
	own, err := url.Parse(base)
	if err != nil || host == "" {
		return false
	}
	if address.IsLoopback(own.Hostname()) {
		return address.IsLoopback(host)
	}
	return strings.EqualFold(host, own.Hostname())
}
