package agents

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// securityConstraint takes the contents of a web-resource-collection, and what follows it.
func securityConstraint(collection, demands string) string {
	return "<security-constraint><web-resource-collection>" + collection + "</web-resource-collection>" + demands + "</security-constraint>"
}

func urlPattern(pattern string, more ...string) string {
	return "<url-pattern>" + pattern + "</url-pattern>" + strings.Join(more, "")
}

func authConstraint(roles ...string) string {
	var names string
	for _, role := range roles {
		names += "<role-name> " + role + " </role-name>"
	}
	return "<auth-constraint><!-- a comment -->" + names + "</auth-constraint>"
}

const (
	methodGET     = "<http-method>GET</http-method>"
	methodPOST    = "<http-method>POST</http-method>"
	omitGET       = "<http-method-omission>GET</http-method-omission>"
	confidential  = "<user-data-constraint><transport-guarantee>CONFIDENTIAL</transport-guarantee></user-data-constraint>"
	declaredRoles = "<security-role><role-name>manager</role-name></security-role><security-role><role-name>clerk</role-name></security-role>"
)

var hrConstraints = declaredRoles +
	securityConstraint(urlPattern("/admin/*"), authConstraint("manager")) +
	securityConstraint(urlPattern("/admin/desk/*"), authConstraint("clerk")) +
	securityConstraint(urlPattern("/admin/desk/boss.do"), authConstraint("manager")) +
	securityConstraint(urlPattern("*.aspx"), authConstraint("clerk")) +
	securityConstraint(urlPattern("/either/*"), authConstraint("manager")) +
	securityConstraint(urlPattern("/either/*"), authConstraint("clerk")) +
	securityConstraint(urlPattern("/opened/*"), authConstraint("manager")) +
	securityConstraint(urlPattern("/opened/*"), "") +
	securityConstraint(urlPattern("/closed/*"), authConstraint("manager")) +
	securityConstraint(urlPattern("/closed/*"), "") +
	securityConstraint(urlPattern("/closed/*"), authConstraint()) +
	securityConstraint(urlPattern("/admin/posts/*", methodPOST), authConstraint("manager")) +
	securityConstraint(urlPattern("/reads/*", omitGET), authConstraint("manager")) +
	securityConstraint(urlPattern("/declared/*"), authConstraint("*")) +
	securityConstraint(urlPattern("/admin/anyone/*"), authConstraint("manager", "**")) +
	securityConstraint(urlPattern("/public/staff/*"), authConstraint("clerk")) +
	securityConstraint(urlPattern("/public/tls/*"), confidential) +
	securityConstraint(urlPattern("/public/tls/optional/*"), confidential) +
	securityConstraint(urlPattern("/public/tls/optional/*"), "")

var strictConstraints = "<deny-uncovered-http-methods/><security-role><role-name>**</role-name></security-role>" +
	securityConstraint(urlPattern("/"), authConstraint("manager")) +
	securityConstraint(urlPattern(""), authConstraint()) +
	securityConstraint(urlPattern("/stars/*"), authConstraint("**")) +
	securityConstraint(urlPattern("/public/*", methodGET), "") +
	securityConstraint(urlPattern("/public/tls/*"), confidential)

var badConstraints = []struct{ file, cause string }{
	{"<web-app/>", "there is no security-constraint"},
	{"<web-app>", "the XML cannot be read"},
	{`<!DOCTYPE web-app><web-app/>`, "DOCTYPE"},
	{securityConstraint(urlPattern("/*"), ""), "the root element must be web-app"},
	{"<web-app><login-config/></web-app>", "login-config is not understood"},
	{inWebApp(urlPattern("/*"), "<auth-contraint/>"), "auth-contraint is not understood"},
	{inWebApp(urlPattern("/*"), "<auth-constraint>manager</auth-constraint>"), "holds stray text"},
	{inWebApp(urlPattern("/*"), authConstraint("a")+authConstraint()), "more than one auth-constraint"},
	{inWebApp(urlPattern("/*"), authConstraint("*")), "needs the security-role elements"},
	{inWebApp(urlPattern("/*"), authConstraint("")), "a role-name is empty"},
	{inWebApp(urlPattern("/*"), "<user-data-constraint/>"), "transport-guarantee must be"},
	{inWebApp("", authConstraint()), "has no url-pattern"},
	{"<web-app><security-constraint/></web-app>", "has no web-resource-collection"},
	{inWebApp(urlPattern("/admin/*.jsp"), authConstraint()), "is not a url-pattern"},
	{inWebApp(urlPattern("admin/*"), authConstraint()), "is not a url-pattern"},
	{inWebApp(urlPattern("/*", methodPOST, omitGET), authConstraint()), "has both http-method and"},
	{inWebApp(urlPattern("/*", "<http-method>get</http-method>"), authConstraint()), "is not an HTTP method"},
}

func inWebApp(collection, demands string) string {
	return "<web-app>" + securityConstraint(collection, demands) + "</web-app>"
}

// trustForwardedProto is a filter of Tomcat's own, through which a test can make a request count as secure.
const trustForwardedProto = `<filter><filter-name>proto</filter-name><filter-class>org.apache.catalina.filters.RemoteIpFilter</filter-class></filter>
	<filter-mapping><filter-name>proto</filter-name><url-pattern>/*</url-pattern></filter-mapping>`

func editWebXML(t *testing.T, dir, old, replacement string) {
	text := read(t, filepath.Join(dir, "WEB-INF/web.xml"))
	require.Contains(t, text, old)
	write(t, dir, "WEB-INF/web.xml", strings.Replace(text, old, replacement, 1))
}

func TestContainerRolesInTomcat(t *testing.T) {
	t.Parallel()
	s := newJavaSite(t)
	s.hub.Grant("wei", "hr", "--role", "manager")
	s.hub.Grant("li", "hr", "--role", "clerk")
	s.hub.AddUser("guest", "Guest", password)
	s.hub.Grant("guest", "hr", "--role", "visitor")

	files := map[string]string{
		"/hr":     `<web-app xmlns="https://jakarta.ee/xml/ns/jakartaee" version="6.0">` + hrConstraints + "</web-app>",
		"/strict": "<web-app>" + strictConstraints + "</web-app>",
		"/manual": documented(t, "<web-app>"),
	}
	for i, bad := range badConstraints {
		files[fmt.Sprint("/bad", i)] = bad.file
	}
	files["/https"] = files["/strict"]
	apps := map[string]settings{"/forgotten": {}, "/missing": {"constraintsFile": "WEB-INF/nowhere.xml"}}
	for mount := range files {
		apps[mount] = settings{}
	}
	apps["/https"] = settings{"baseUrl": "https://hr.test/https"}
	dirs := tomcatHost.serveEdited(t, s.deployment(apps), func(mount, dir string) {
		leftover := securityConstraint(urlPattern("/admin/*"), authConstraint("manager"))
		if mount == "/forgotten" {
			editWebXML(t, dir, "</web-app>", leftover+"</web-app>")
		}
		if file, given := files[mount]; given {
			write(t, dir, "WEB-INF/constraints.xml", file)
			editWebXML(t, dir, "</filter>", documented(t, "<init-param>")+"</filter>")
			editWebXML(t, dir, "<filter>", "<!-- <auth-constraint/> -->"+trustForwardedProto+"<filter>")
			editWebXML(t, dir, "</web-app>", "<error-page><error-code>403</error-code><location>/who.do</location></error-page></web-app>")
		}
	})
	logOf := func(mount string) string { return read(t, filepath.Join(dirs[mount], "WEB-INF/log")) }

	// The applications share a secret and a cookie name, so one sign-in serves for all of them.
	manager, clerk, guest, nobody := s.signedIn(t, "wei"), s.signedIn(t, "li"), s.signedIn(t, "guest"), newBrowser(t)

	t.Run("requests", func(t *testing.T) {
		for _, c := range []struct {
			request                       string
			manager, clerk, guest, nobody int
		}{
			{"GET /manual/payroll/who.do", 200, 403, 403, 401},
			{"GET /hr/who.do", 200, 200, 200, 401},
			{"GET /hr/admin/who.do", 200, 403, 403, 401},
			{"GET /hr/admin", 404, 403, 403, 401},
			{"GET /hr/administration/who.do", 200, 200, 200, 401},
			{"GET /hr/admin/desk/who.do", 403, 200, 403, 401},
			{"GET /hr/admin/desk/boss.do", 200, 403, 403, 401},
			{"GET /hr/page.aspx", 403, 200, 403, 401},
			{"GET /hr/admin/page.aspx", 200, 403, 403, 401},
			{"GET /hr/either/who.do", 200, 200, 403, 401},
			{"GET /hr/opened/who.do", 200, 200, 200, 401},
			{"GET /hr/closed/who.do", 403, 403, 403, 403},
			{"POST /hr/admin/posts/who.do", 200, 403, 403, 401},
			{"GET /hr/admin/posts/who.do", 200, 200, 200, 401},
			{"GET /hr/reads/who.do", 200, 200, 200, 401},
			{"DELETE /hr/reads/who.do", 200, 403, 403, 401},
			{"GET /hr/declared/who.do", 200, 200, 403, 401},
			{"GET /hr/admin/anyone/who.do", 200, 200, 200, 401},
			{"GET /hr/public/who.do", 200, 200, 200, 200},
			{"GET /hr/public/staff/who.do", 403, 200, 403, 401},
			{"GET /hr/public/tls/who.do", 403, 403, 403, 403},
			{"GET /hr/public/tls/optional/who.do", 200, 200, 200, 200},
			{"GET /hr/forward.do?to=/admin/who.do", 200, 200, 200, 401},
			{"GET /hr//admin//who.do", 200, 403, 403, 401},
			{"GET /hr/admin;a=b/who.do;jsessionid=1", 200, 403, 403, 401},
			{"GET /hr/admin%3Ba=b/who.do", 200, 403, 403, 401},
			{"GET /hr/%61dmin/who.do", 200, 403, 403, 401},
			{"GET /hr/public/../admin/who.do", 200, 403, 403, 401},
			{"GET /strict/who.do", 200, 403, 403, 401},
			{"GET /strict/", 403, 403, 403, 403},
			{"GET /strict", 403, 403, 403, 403},
			{"GET /strict/stars/who.do", 403, 403, 403, 401},
			{"GET /strict/public/who.do", 200, 200, 200, 200},
			{"POST /strict/public/who.do", 403, 403, 403, 403},
			{"GET /strict/_signhub/heartbeat.js", 200, 200, 200, 200},
		} {
			method, path, _ := strings.Cut(c.request, " ")
			var got []int
			for _, b := range []*browser{manager, clerk, guest, nobody} {
				got = append(got, b.do(method, s.origin+path, "", "Accept", "*/*").status)
			}
			assert.Equal(t, []int{c.manager, c.clerk, c.guest, c.nobody}, got, c.request)
		}
	})

	t.Run("a refusal is the application's error page", func(t *testing.T) {
		require.Equal(t, "user=li", clerk.get(s.base+"/admin/who.do").is(t, http.StatusForbidden).body)
		s.visit(manager, "/visit.do")
		link := s.base + "/closed/who.do;jsessionid=" + manager.cookie("JSESSIONID").Value
		nobody.get(link).is(t, http.StatusTemporaryRedirect, "the error page must not get the owner's session")
	})

	t.Run("a transport guarantee", func(t *testing.T) {
		page := s.origin + "/https/public/tls/who.do?a=b"
		require.Equal(t, "https://hr.test/https/public/tls/who.do?a=b", nobody.get(page).is(t, http.StatusSeeOther).location)
		nobody.post(page).is(t, http.StatusForbidden)
		nobody.get(page, "X-Forwarded-Proto", "https").is(t, http.StatusOK)
	})

	t.Run("a constrained page is not public to the heartbeat", func(t *testing.T) {
		require.Equal(t, "public", nobody.beat(s.base, "idle=0&page=/hr/public/who.do").header.Get("Signhub-Page"))
		require.Empty(t, nobody.beat(s.base, "idle=0&page=/hr/public/staff/who.do").header.Get("Signhub-Page"))
	})

	t.Run("what is not understood stops the application", func(t *testing.T) {
		causes := map[string]string{"/missing": "there is no file WEB-INF/nowhere.xml"}
		for i, bad := range badConstraints {
			causes[fmt.Sprint("/bad", i)] = bad.cause
		}
		for mount, cause := range causes {
			manager.get(s.origin+mount+"/private.txt").is(t, http.StatusNotFound, cause)
			assert.Contains(t, logOf(mount), cause)
		}
	})

	t.Run("warnings", func(t *testing.T) {
		assert.Contains(t, logOf("/forgotten"), "web.xml still has an auth-constraint")
		assert.NotContains(t, logOf("/hr"), "web.xml still has")
		assert.Contains(t, logOf("/hr"), "at /admin/posts/*, no constraint covers the methods other than POST")
		assert.Contains(t, logOf("/hr"), "at /reads/*, no constraint covers GET")
		assert.NotContains(t, logOf("/strict")+logOf("/manual"), "no constraint covers")
	})
}
