package main

import (
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/signhub/signhub/client"
)

// A sampleTable is one page of a sample application.
type sampleTable struct {
	Path, Title, Lead string
	Role              string // empty if every user may see it
	Columns           []string
	Rows              [][]string
}

var sampleTables = map[string][]sampleTable{
	"hr": {{
		Path: "/", Title: "Open positions", Lead: "Sample data, for everyone who may enter this application.",
		Columns: []string{"Position", "Department", "Office", "Stage"},
		Rows: [][]string{
			{"Payroll accountant", "Finance", "Shanghai", "Interviews"},
			{"Java developer", "Engineering", "Novosibirsk", "Offer made"},
			{"Support engineer", "Service desk", "Leeds", "Advertised"},
			{"Warehouse lead", "Logistics", "Chengdu", "Shortlist"},
		},
	}, {
		Path: "/pay/", Title: "Pay bands", Lead: "Sample data, for the role manager alone.", Role: "manager",
		Columns: []string{"Band", "From", "To", "Next review"},
		Rows:    [][]string{{"Associate", "32,000", "44,000", "April"}, {"Senior", "45,000", "63,000", "April"}, {"Lead", "64,000", "82,000", "October"}},
	}},
	"crm": {{
		Path: "/", Title: "Opportunities", Lead: "Sample data, for everyone who may enter this application.",
		Columns: []string{"Customer", "Subject", "Value", "Stage"},
		Rows: [][]string{
			{"Example Freight", "Fleet tracking", "48,000", "Proposal"},
			{"示例电子", "Support renewal", "12,500", "Won"},
			{"Пример-Сталь", "Warehouse scanners", "73,200", "Negotiation"},
			{"Sample Foods", "Cold-chain sensors", "19,900", "First call"},
		},
	}},
}

type sampleLink struct{ Name, URL string }

// sitePages knows nothing of signing in, beyond asking who the user is.
func sitePages(app sampleApp, all []sampleApp, hubURL string) http.Handler {
	var others []sampleLink
	for _, other := range all {
		if other.id != app.id {
			others = append(others, sampleLink{other.name, other.url})
		}
	}
	// Signing out ends at the hub, and browsers hold that redirect to form-action too.
	policy := fmt.Sprintf("default-src 'self'; style-src %[1]s; img-src %[1]s; form-action 'self' %[1]s; frame-ancestors 'none'", hubURL)
	mux := http.NewServeMux()
	for _, table := range sampleTables[app.id] {
		var page http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			user, _ := client.UserFrom(r.Context())
			search := strings.TrimSpace(r.URL.Query().Get("q"))
			w.Header().Set("Content-Security-Policy", policy)
			_ = samplePage.Execute(w, map[string]any{ // fails only if the browser has gone
				"App": app.name, "Hub": hubURL, "Others": others, "User": user,
				"Tables": sampleTables[app.id], "Table": table.matching(search), "Search": search,
			})
		})
		if table.Role != "" {
			page = client.RequireRole(table.Role, page)
		}
		mux.Handle("GET "+table.Path+"{$}", page)
	}
	return mux
}

func (t sampleTable) matching(search string) sampleTable {
	t.Rows = slices.DeleteFunc(slices.Clone(t.Rows), func(row []string) bool {
		return !strings.Contains(strings.ToLower(strings.Join(row, " ")), strings.ToLower(search))
	})
	return t
}

var samplePage = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Table.Title}} · {{.App}}</title>
<link rel="icon" href="{{.Hub}}/assets/logo.svg" type="image/svg+xml">
<link rel="stylesheet" href="{{.Hub}}/assets/signhub.css">
<script src="/_signhub/heartbeat.js" defer></script>
<header class="topbar">
  <a class="brand" href="/">{{.App}} <span class="wide-only">a sample application</span></a>
  <nav>
    <span class="muted wide-only">{{.User.Name}}</span>
    <form method="post" action="/_signhub/logout"><button class="button" id="logout">Sign out</button></form>
  </nav>
</header>
<main class="stack">
  <div class="row spread">
    <div><h1>{{.Table.Title}}</h1><span class="lead">{{.Table.Lead}}</span></div>
    <div class="row">
      {{- range .Tables}}{{if ne .Path $.Table.Path}}<a class="button" href="{{.Path}}">{{.Title}}</a>{{end}}{{end}}
      <form class="row" role="search"><input type="search" name="q" value="{{.Search}}" placeholder="Search" aria-label="Search"></form>
    </div>
  </div>
  <div class="card flush">
    <table>
      <thead><tr>{{range .Table.Columns}}<th scope="col">{{.}}</th>{{end}}</tr></thead>
      <tbody>
        {{- range .Table.Rows}}<tr>{{range .}}<td>{{.}}</td>{{end}}</tr>
        {{- else}}<tr><td class="empty" colspan="{{len .Table.Columns}}">Nothing matches “{{.Search}}”.</td></tr>{{end}}
      </tbody>
    </table>
  </div>
  <div class="grid">
    <section class="card">
      <h2>What the hub says of you</h2>
      <dl class="facts">
        <dt>Name</dt><dd>{{.User.Name}}</dd>
        <dt>Login</dt><dd>{{.User.LoginName}}</dd>
        <dt>Account here</dt><dd>{{.User.Account}}</dd>
        <dt>Roles here</dt><dd>{{range .User.Roles}}<span class="badge info">{{.}}</span> {{else}}none{{end}}</dd>
        <dt>Signed in by</dt><dd>{{.User.AuthMethod}}</dd>
      </dl>
    </section>
    <section class="card">
      <h2>Try single sign-on</h2>
      <p>Open the other application. It is on another host name, and asks for no password.</p>
      <p>Sign out there, and within {{.User.PollInterval}} this page goes to sign-in by itself.</p>
      <div class="row">
        {{- range .Others}}<a class="button primary" href="{{.URL}}" target="_blank">Open {{.Name}}</a>{{end}}
        <a class="button" href="{{.Hub}}/">All applications</a>
      </div>
    </section>
  </div>
</main>
</html>
`))
