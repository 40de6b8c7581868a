package proxy

import (
	"context"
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
	// URL is the address at which browsers are asked for a certificate. It is empty if there is none.
	URL string
}

// Of returns the request's client certificate, or nil if it has none that can be believed.
func (c Certificates) Of(r *http.Request) *x509.Certificate {
	if secret := r.Header.Get("Signhub-Proxy-Secret"); secret != "" {
		return c.forwarded(r, secret)
	}
	if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
		return nil
	}
	return r.TLS.PeerCertificates[0]
}

type askedKey struct{}

// Asking marks the requests of the listener that asks for a certificate.
func Asking(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), askedKey{}, true)))
	})
}

// Asked reports whether the request came to the mutual TLS address, with a certificate or without.
func (c Certificates) Asked(r *http.Request) bool {
	return r.Context().Value(askedKey{}) != nil || c.isProxy(r, r.Header.Get("Signhub-Proxy-Secret"))
}

func (c Certificates) isProxy(r *http.Request, secret string) bool {
	return secret != "" && c.Proxies.Contains(Peer(r)) && subtle.ConstantTimeCompare([]byte(secret), []byte(c.Secret)) == 1
}

func (c Certificates) forwarded(r *http.Request, secret string) *x509.Certificate {
	if !c.isProxy(r, secret) {
		return nil
	}
	text, err := url.PathUnescape(r.Header.Get("Signhub-Client-Certificate"))
	if err != nil {
		return nil
	}
	cert, err := certfile.Parse([]byte(text))
	if err != nil {
		return nil
	}
	return cert
}
