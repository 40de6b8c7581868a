package console

import (
	"html"
	"strconv"
	"strings"
)

func connect(p *page) {
	a, ok := p.readApp()
	if !ok {
		return
	}
	p.Title = "Connect " + a.ID
	p.Links = []link{{"Back to " + a.ID, appCell(a.ID).URL}, {"Catalog", "/catalog"}}
	p.Lead = "Put the application's secret in the file that each snippet names. The manual has the rest of each recipe."
	base := "https://app.example.org"
	if returnURLs := lines(valueOf(a.Setting, "return_url")); len(returnURLs) > 0 {
		base = strings.TrimSuffix(returnURLs[0], "/")
	}
	// The base may hold any character of a URL, and stands in XML and in Go.
	fill := strings.NewReplacer(
		"@HUB", p.PublicURL,
		"@APP", a.ID,
		"XMLBASE", html.EscapeString(base),
		"GOBASE", strconv.Quote(base),
	)
	for _, snippet := range snippets {
		p.Sections = append(p.Sections, section{Code: &code{snippet.Title, fill.Replace(snippet.Text)}})
	}
}

// snippets show how each kind of application is connected. The connect page fills in their placeholders.
var snippets = []code{
	{"A SOAP proxy for .NET, and one for Java", `wsdl -out:SSOService.cs "@HUB/soap/sso?wsdl"
wsimport -Xnocompile -encoding UTF-8 -p signhub.sso "@HUB/soap/sso?wsdl"
# HTTP Basic: the user name is @APP, and the password is the secret`},
	{"ASP.NET: web.config, with SignhubModule.cs in App_Code", `<appSettings>
  <add key="signhub:hub" value="@HUB" />
  <add key="signhub:system" value="@APP" />
  <add key="signhub:secretFile" value="App_Data/signhub.secret" />
  <add key="signhub:baseUrl" value="XMLBASE" />
</appSettings>
<system.webServer>
  <modules runAllManagedModulesForAllRequests="true"><add name="Signhub" type="Signhub.SignhubModule" /></modules>
</system.webServer>`},
	{"Java: web.xml, with the filter's jar in WEB-INF/lib", `<filter>
  <filter-name>signhub</filter-name>
  <filter-class>signhub.SignhubFilter</filter-class>
  <async-supported>true</async-supported>
  <init-param><param-name>hub</param-name><param-value>@HUB</param-value></init-param>
  <init-param><param-name>system</param-name><param-value>@APP</param-value></init-param>
  <init-param><param-name>secretFile</param-name><param-value>WEB-INF/signhub.secret</param-value></init-param>
  <init-param><param-name>baseUrl</param-name><param-value>XMLBASE</param-value></init-param>
</filter>
<filter-mapping><filter-name>signhub</filter-name><url-pattern>/*</url-pattern>
  <dispatcher>REQUEST</dispatcher><dispatcher>ERROR</dispatcher><dispatcher>ASYNC</dispatcher>
</filter-mapping>`},
	{"Go", `hub, err := client.New(client.Config{HubURL: "@HUB", AppID: "@APP", SecretFile: "signhub.secret"})
protect, err := hub.Middleware(ctx, client.MiddlewareOptions{BaseURL: GOBASE})
http.ListenAndServe(":8000", protect(pages))`},
	{"In each page that you can edit", `<script src="XMLBASE/_signhub/heartbeat.js"></script>`},
}
