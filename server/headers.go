package server

import (
	"net/http"
	"strings"

	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/server/internal/door/forwardauth"
)

// Every answer shares these values, which spares a poll their allocation.
var (
	noSniffing = []string{"nosniff"}
	// inertContent is for whatever is not a page. Pages replace it with a policy of their own.
	inertContent = []string{"script-src 'none'; object-src 'none'; base-uri 'none'; frame-ancestors 'none'"}

	hstsValues = map[string][]string{
		policy.HSTSSubdomains: {"max-age=31536000; includeSubDomains"},
		policy.HSTSHost:       {"max-age=31536000"},
	}
)

// withHeaders gives every answer of a listener the headers that protect browsers.
func (h *Hub) withHeaders(f *front, next http.Handler) http.Handler {
	// A browser that is told to use HTTPS does so at every port of the host. So the public URL decides, and
	// a second listener's TLS does not.
	alwaysHTTPS := !f.open && strings.HasPrefix(h.URL(), "https:")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header["X-Content-Type-Options"] = noSniffing
		header["Content-Security-Policy"] = inertContent
		overHTTPS := alwaysHTTPS || r.TLS == nil && h.proxies.OverTLS(r)
		hsts := hstsValues[h.rules.Policy.Current().HTTP.HSTS]
		if overHTTPS && hsts != nil && !forwardauth.AnswersForApplication(r) {
			header["Strict-Transport-Security"] = hsts
		}
		next.ServeHTTP(w, r)
	})
}
