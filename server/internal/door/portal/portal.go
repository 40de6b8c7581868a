// Package portal is the door for people: sign-in, the launcher of their applications, and logout.
package portal

import (
	"embed"
	"net/http"

	"github.com/signhub/signhub/server/internal/web/browser"
)

//go:embed templates
var files embed.FS

var templates = browser.Templates(files)

type portal struct{ browser.Site }

// Register adds the portal's routes.
func Register(mux *http.ServeMux, site browser.Site) {
	p := portal{site}
	mux.HandleFunc("GET /{$}", p.launcher)
	mux.HandleFunc("GET /login", p.askToSignIn)
	mux.HandleFunc("POST /login", p.signIn)
	mux.HandleFunc("GET /enter", p.enter)
	mux.HandleFunc("GET /account", p.account)
	mux.HandleFunc("POST /account", p.account)
	mux.HandleFunc("GET /device", p.device)
	mux.HandleFunc("POST /device", p.device)
	mux.HandleFunc("POST /device/challenge", p.deviceChallenge)
	mux.HandleFunc("GET /verify", p.verify)
	mux.HandleFunc("POST /verify", p.verify)
	mux.HandleFunc("GET /account/credentials", p.credentials)
	mux.HandleFunc("POST /account/credentials", p.credentials)
	if site.OTP.CanText() {
		mux.HandleFunc("GET /text", p.byText)
		mux.HandleFunc("POST /text", p.byText)
	}
	if site.Certificates.URL != "" {
		mux.HandleFunc("GET /certificate", p.byCertificate)
	}
	mux.HandleFunc("GET /logout", p.askToSignOut)
	mux.HandleFunc("POST /logout", p.signOut)
	mux.HandleFunc("POST /heartbeat", p.heartbeat)
}
