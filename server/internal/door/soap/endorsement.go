package soap

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/xmlsig"
)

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
func (cfg Config) checkEndorsement(r *http.Request, signer *apps.App, nonce []byte, addresses []string) error {
	if !cfg.Certificates.Proxies.OverTLS(r) {
		// An eavesdropper must not be able to bring it back by TLS.
		if err := cfg.spendNonces(signer, [][]byte{nonce}); err != nil {
			return err
		}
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
