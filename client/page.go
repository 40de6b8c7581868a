package client

import (
	"crypto/sha256"
	"encoding/base64"
	"html/template"
	"net/http"
)

const hubIsAway = "The sign-in service is not answering. Try again in a moment."

const pageStyle = `
:root { color-scheme: light dark; }
body { display: grid; place-items: center; min-height: 90vh; margin: 0 1rem;
  font: 0.9375rem/1.55 system-ui, sans-serif; }
main { max-width: 24rem; padding: 2rem; border: 1px solid #8885; border-radius: 10px; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 1.4rem; line-height: 1.25; }
a, button { display: inline-block; padding: 0.5rem 1rem; border: 0; border-radius: 6px;
  background: #2850c4; color: #fff; font: inherit; text-decoration: none; cursor: pointer; }
`

var (
	pageStyleHash = sha256.Sum256([]byte(pageStyle))
	pagePolicy    = "default-src 'none'; frame-ancestors 'none'; base-uri 'none'; style-src 'sha256-" +
		base64.StdEncoding.EncodeToString(pageStyleHash[:]) + "'"

	pageTemplate = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Title}}</title>
<style>` + pageStyle + `</style>
<main>
<h1>{{.Title}}</h1>
<p>{{.Text}}</p>
{{with .Link}}<a href="{{.}}">{{$.Label}}</a>{{end}}
{{with .Action}}<form method="post" action="{{.}}"><button id="logout">{{$.Label}}</button></form>{{end}}
</main>
</html>
`))
)

// A page is a message, with a link or a button if there is a next step.
type page struct {
	Status              int
	Title, Text         string
	Link, Action, Label string
}

func (p page) show(w http.ResponseWriter) {
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", pagePolicy)
	header.Set("Cache-Control", "no-store")
	// The callback's URL holds a ticket. With no-referrer, the form's Origin would be "null".
	header.Set("Referrer-Policy", "strict-origin")
	w.WriteHeader(p.Status)
	_ = pageTemplate.Execute(w, p) // fails only if the browser has gone
}

func (a *agent) notice(w http.ResponseWriter, status int, title, text string) {
	page{Status: status, Title: title, Text: text, Link: a.site.url("/"), Label: "Back to the application"}.show(w)
}

func (a *agent) unavailable(w http.ResponseWriter) {
	w.Header().Set("Retry-After", "5")
	page{Status: http.StatusServiceUnavailable, Title: "Your sign-in cannot be checked", Text: hubIsAway}.show(w)
}

func (a *agent) unauthorized(w http.ResponseWriter) {
	w.Header().Set("WWW-Authenticate", "Signhub")
	a.notice(w, http.StatusUnauthorized, "You are not signed in", "Nothing was changed. Sign in, and try again.")
}
