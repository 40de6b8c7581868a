package browser

import (
	"net/http"
	"strings"

	"github.com/signhub/signhub/server/internal/web"
)

// relayPage is the template that posts a door's answer to an application.
const relayPage = "relay"

// keepOpener lets a popup go on speaking to the application that opened it, if the page is on the way
// to that application. A single isolated page would part the two for good.
func (s Site) keepOpener(w http.ResponseWriter, r *http.Request, page Page) {
	if s.cfg.Policy.Current().HTTP.IsolateSignIn {
		return
	}
	if page.Name == relayPage || leadsToApplication(r) {
		web.KeepOpener(w)
	}
}

// leadsToApplication is never true of the launcher, the account's page or the console, whatever their query.
func leadsToApplication(r *http.Request) bool {
	path := r.URL.Path
	if path == "/" || path == "/account" || strings.HasPrefix(path, "/console") {
		return false
	}
	query := r.URL.Query()
	return query.Has("system") || strings.Contains(query.Get("next"), "system=")
}
