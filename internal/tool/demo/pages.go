package demo

import (
	_ "embed" // It provides go:embed.
	"fmt"
	"html/template"
	"net/http"
	"strings"

	"github.com/signhub/signhub/client"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("").Parse(pageSource))

// contentPolicy takes the hub's URL. That is in form-action because signing out ends at the hub,
// and browsers hold the redirect to the policy too.
const contentPolicy = "default-src 'self'; style-src %[1]s; img-src %[1]s; " +
	"form-action 'self' %[1]s; frame-ancestors 'none'"

type sampleLink struct{ Name, URL string }

// sitePages serves one application's pages. They know nothing of signing in, beyond asking who the user is.
func sitePages(app sampleApp, all []sampleApp, hubURL string) http.Handler {
	var others []sampleLink
	for _, other := range all {
		if other.id != app.id {
			others = append(others, sampleLink{Name: other.name, URL: other.url})
		}
	}
	mux := http.NewServeMux()
	for _, table := range sampleTables[app.id] {
		var page http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			user, _ := client.UserFrom(r.Context())
			search := strings.TrimSpace(r.URL.Query().Get("q"))
			data := map[string]any{
				"App":    app.name,
				"Hub":    hubURL,
				"Others": others,
				"User":   user,
				"Tables": sampleTables[app.id],
				"Table":  table.matching(search),
				"Search": search,
			}
			w.Header().Set("Content-Security-Policy", fmt.Sprintf(contentPolicy, hubURL))
			_ = pageTemplate.Execute(w, data) // This fails only if the browser has gone.
		})
		if table.Role != "" {
			page = client.RequireRole(table.Role, page)
		}
		mux.Handle("GET "+table.Path+"{$}", page)
	}
	return mux
}
