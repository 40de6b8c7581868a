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
	pagePolicy    = "default-src 'none'; base-uri 'none'; style-src 'sha256-" +
		base64.StdEncoding.EncodeToString(pageStyleHash[:]) + "'"

	pageTemplate = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en"{{with .Task}} data-signhub="{{.}}"{{end}}>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Title}}</title>
<style>` + pageStyle + `</style>
<main>
<h1>{{.Title}}</h1>
<p>{{.Text}}</p>
{{with .Link}}<a id="signhub-next" href="{{.}}"{{with $.Target}} target="{{.}}"{{end}}>{{$.Label}}</a>{{end}}
{{with .Action}}<form method="post" action="{{.}}" target="_top">
<button id="logout">{{$.Label}}</button></form>{{end}}
</main>
{{with .Script}}<script src="{{.}}"></script>{{end}}
</html>
`))
)

// A page is a message, with a link or a button if there is a next step.
type page struct {
	Status              int
	Title, Text         string
	Link, Action, Label string
	// Target is the window in which Link opens.
	Target string
	// Task is what the Script is to do on this page, if anything.
	Task, Script string
}

func (p page) show(w http.ResponseWriter) {
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	if p.Task == "" {
		header.Set("Content-Security-Policy", pagePolicy+"; frame-ancestors 'self'")
	} else {
		header.Set("Content-Security-Policy", pagePolicy+"; script-src 'self'; connect-src 'self'")
	}
	if p.Status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", "Signhub")
	}
	header.Set("Cache-Control", "no-store")
	// The callback's URL holds a ticket. With no-referrer, the form's Origin would be "null".
	header.Set("Referrer-Policy", "strict-origin")
	w.WriteHeader(p.Status)
	_ = pageTemplate.Execute(w, p) // fails only if the browser has gone
}

func (a *agent) show(w http.ResponseWriter, p page) {
	if p.Task != "" {
		p.Script = a.site.escapedPath + routePrefix + "heartbeat.js"
	}
	p.show(w)
}

func (a *agent) notice(w http.ResponseWriter, status int, title, text string) {
	page{Status: status, Title: title, Text: text, Link: a.site.url("/"), Label: "Back to the application"}.show(w)
}
