package proxy

import (
	"crypto/subtle"
	"crypto/x509"
	"net/http"
	"net/url"

	"github.com/signhub/signhub/internal/sys/certfile"
)

// Certificates finds the client certificate whose key a caller has shown that it holds.
type Certificates struct {
	Proxies Trusted
	// Secret is what a proxy sends with a certificate. Without it, one that passed on a client's own
	// header from any of its sites would let anyone claim any certificate.
	Secret string
	// URL is where browsers are asked for one, or "".
	URL string
}

// Of returns the request's, or nil.
func (c Certificates) Of(r *http.Request) *x509.Certificate {
	if sent := r.Header.Get("Signhub-Proxy-Secret"); sent != "" {
		if !c.Proxies.Contains(Peer(r)) || subtle.ConstantTimeCompare([]byte(sent), []byte(c.Secret)) != 1 {
			return nil
		}
		text, _ := url.PathUnescape(r.Header.Get("Signhub-Client-Certificate")) // what is malformed does not parse
		cert, _ := certfile.Parse([]byte(text))
		return cert
	}
	if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
		return nil
	}
	return r.TLS.PeerCertificates[0]
}
