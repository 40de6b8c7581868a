package catalog

import (
	"html"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web"
	"github.com/signhub/signhub/server/internal/web/proxy"
	"github.com/signhub/signhub/wsdl"
)

// site serves the hub's contracts and the WSDL reader's own, which has what they may lack:
// every scalar, a recursive type, empty messages and markup in its documentation.
type site struct {
	*catalog
	url string
	mux *http.ServeMux
}

func newSite(t *testing.T) *site {
	shop, err := os.ReadFile("../../../../internal/wire/wsdlmodel/testdata/shop.wsdl")
	require.NoError(t, err)
	contracts := fstest.MapFS{"shop.wsdl": {Data: shop}}
	files, err := fs.Glob(wsdl.FS, "*.wsdl")
	require.NoError(t, err)
	for _, file := range files {
		data, err := wsdl.FS.ReadFile(file)
		require.NoError(t, err)
		contracts[file] = &fstest.MapFile{Data: data}
	}

	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	catalog, err := load(Config{PublicURL: server.URL}, contracts)
	require.NoError(t, err)
	mount(mux, catalog.door())
	mux.Handle("/assets/", web.Assets())
	mux.HandleFunc("GET /keys/signing.pem", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("POST /soap/{name}", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write([]byte(r.Header.Get("SOAPAction") + "\n" + string(body)))
	})
	return &site{catalog, server.URL, mux}
}

// request has httptest's Host, example.com, which is not the site's public one.
func request(mux *http.ServeMux, method, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	mux.ServeHTTP(w, httptest.NewRequest(method, path, nil))
	return w
}

func (s *site) get(t *testing.T, path string) string {
	t.Helper()
	w := request(s.mux, http.MethodGet, path)
	require.Equal(t, http.StatusOK, w.Code, path)
	return w.Body.String()
}

func parseXML(t *testing.T, text string) *etree.Element {
	doc := etree.NewDocument()
	require.NoError(t, doc.ReadFromString(text))
	return doc.Root()
}

func TestDocumentsCarryThePublicURL(t *testing.T) {
	for publicURL, want := range map[string]string{
		"https://sso.example.org/": "https://sso.example.org/soap/sso",
		"http://[::1]:9000":        "http://[::1]:9000/soap/sso",
	} {
		catalog, err := New(Config{PublicURL: publicURL})
		require.NoError(t, err)
		s := &site{mux: http.NewServeMux()}
		mount(s.mux, catalog)
		for _, path := range []string{"/soap/sso?wsdl", "/soap/sso?wsdl=soap12", "/inspection.wsil", "/catalog", "/catalog/sso/Login"} {
			body := s.get(t, path)
			assert.Contains(t, body, want, path)
			assert.NotContains(t, body, "example.com", path)
			assert.NotContains(t, body, "127.0.0.1", path)
		}
		assert.Equal(t, http.StatusMethodNotAllowed, request(s.mux, http.MethodPost, "/soap/sso?wsdl").Code)
	}
}

func TestOnlyTheAdminServiceIsAtTheAdminURL(t *testing.T) {
	catalog, err := New(Config{PublicURL: "https://sso.example.org", AdminURL: "https://admin.example.org/"})
	require.NoError(t, err)
	s := &site{mux: http.NewServeMux()}
	mount(s.mux, catalog)
	assert.NotContains(t, s.get(t, "/soap/admin?wsdl"), "admin.example.org", "the public is not told the address")
	s = &site{mux: http.NewServeMux()}
	mount(s.mux, door.Door{Routes: catalog.AtAdmin})
	assert.Contains(t, s.get(t, "/soap/admin?wsdl"), `location="https://admin.example.org/soap/admin"`)
	assert.Contains(t, s.get(t, "/soap/sso?wsdl"), `location="https://sso.example.org/soap/sso"`)
}

func TestBadPublicURLIsRefused(t *testing.T) {
	for _, url := range []string{
		"", "hub:8080", "ftp://hub", "http://", "http://:80", "http://hub/sso",
		"http://hub?a", "http://hub#a", "http://me@hub", "http://$(id)", "http://hub\n",
	} {
		_, err := New(Config{PublicURL: url})
		assert.ErrorContains(t, err, "public URL", url)
	}
}

func TestBadContractIsRefusedByName(t *testing.T) {
	for file, want := range map[string]string{"bad.wsdl": "contract bad.wsdl: malformed XML", "{x}.wsdl": "lower-case letters and digits"} {
		_, err := load(Config{PublicURL: "http://hub"}, fstest.MapFS{file: {Data: []byte("<a>")}})
		assert.ErrorContains(t, err, want)
	}
}

func TestEachWSDLHasOneSOAPVersion(t *testing.T) {
	s := newSite(t)
	for _, service := range s.services {
		soap11, soap12 := s.get(t, "/soap/"+service.ID+"?wsdl"), s.get(t, "/soap/"+service.ID+"?wsdl=soap12")
		served, err := wsdlmodel.Parse([]byte(soap11))
		require.NoError(t, err)
		assert.True(t, assert.ObjectsAreEqual(service.Service, served), service.ID)
		assert.NotContains(t, soap11, namespaceSOAP12)
		assert.NotContains(t, soap12, wsdlmodel.NamespaceSOAP)
	}
}

func TestEachSpellingOfTheQueryGetsItsDocument(t *testing.T) {
	s := newSite(t)
	for canonical, spellings := range map[string][]string{
		"wsdl":        {"WSDL", "wsdl=", "singleWsdl", "wsdl=soap11", "nocache=1&Wsdl"},
		"wsdl=soap12": {"WSDL=SOAP12", "singleWsdl=soap12"},
		"wsdl=policy": {"WSDL=Policy", "singleWsdl=policy"},
		"xsd":         {"XSD"},
	} {
		for _, spelling := range spellings {
			w := request(s.mux, http.MethodGet, "/soap/sso?"+spelling)
			assert.Equal(t, "text/xml; charset=utf-8", w.Header().Get("Content-Type"), spelling)
			assert.Equal(t, s.get(t, "/soap/sso?"+canonical), w.Body.String(), spelling)
		}
	}
}

func TestRedirectsAndMissingPages(t *testing.T) {
	s := newSite(t)
	for path, want := range map[string]string{"/soap/sso": "/catalog/sso", "/soap/sso?help": "/catalog/sso", "/catalog/sso/": "/catalog/sso", "/catalog/": "/catalog"} {
		w := request(s.mux, http.MethodGet, path)
		assert.Equal(t, http.StatusFound, w.Code, path)
		assert.Equal(t, want, w.Header().Get("Location"), path)
	}
	for path, want := range map[string]string{"/catalog/nope": "No such page", "/catalog/sso/Nope": "No such page", "/soap/sso?wsdl=soap13": "?wsdl=soap12", "/soap/sso?xsd=2": "?xsd"} {
		w := request(s.mux, http.MethodGet, path)
		assert.Equal(t, http.StatusNotFound, w.Code, path)
		assert.Contains(t, w.Body.String(), want, path)
	}
}

func TestInspectionLeadsToEveryWSDL(t *testing.T) {
	s := newSite(t)
	root := parseXML(t, s.get(t, "/inspection.wsil"))
	assert.Equal(t, "http://schemas.xmlsoap.org/ws/2001/10/inspection/", root.NamespaceURI())
	descriptions := root.FindElements("service/description")
	require.Len(t, descriptions, 2*len(s.services))
	for _, description := range descriptions {
		definitions := parseXML(t, s.get(t, description.SelectAttrValue("location", "")))
		assert.Equal(t, description.SelectAttrValue("referencedNamespace", ""), definitions.NamespaceURI())
		assert.Equal(t, description.Parent().SelectElement("name").Text(), definitions.SelectAttrValue("name", ""))
	}
}

func TestPagesShowTheWholeContract(t *testing.T) {
	s := newSite(t)
	index := s.get(t, "/catalog")
	for _, service := range s.services {
		assert.Contains(t, index, ">"+service.Name+"<")
		for _, op := range service.Operations {
			assert.Contains(t, index, ">"+op.Name+"<")
			assert.Contains(t, html.UnescapeString(s.get(t, service.Page()+"/"+op.Name)), summary(op.Documentation))
		}
	}
	for path, wanted := range map[string][]string{
		"/catalog/shop":       {"<p class=\"lead\">Prices &lt; 5.</p>", "Open all day.", "商品, товар.", "/generated/shop"},
		"/catalog/shop/Order": {"What to buy.", "<code>Count</code>", "How many.", "one or more", "<code>Receipt</code>", "<code>Refused</code>"},
		"/catalog/shop/Knock": {"No fields.", "None declared."},
		"/catalog/sso/Login":  {"<code>User_Key</code>", "<code>ErrorCode</code>", "urn:signhub:sso:v1/Login"},
	} {
		for _, want := range wanted {
			assert.Contains(t, s.get(t, path), want, path)
		}
	}
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	s := newSite(t)
	link := regexp.MustCompile(`(?:href|src)="([^"#]*)#?([^"]*)"`)
	inline := regexp.MustCompile(` style=| on[a-z]+=|<style|<script>`)
	bodies := map[string]string{"/catalog": s.get(t, "/catalog")}
	for queue := []string{"/catalog"}; len(queue) > 0; queue = queue[1:] {
		page := queue[0]
		assert.NotRegexp(t, inline, bodies[page], "the content security policy would block this")
		for _, m := range link.FindAllStringSubmatch(bodies[page], -1) {
			path, fragment := m[1], m[2]
			if path == "" {
				path = page
			}
			require.True(t, strings.HasPrefix(path, "/"), "%s leaves the hub", path)
			if _, seen := bodies[path]; !seen {
				bodies[path] = s.get(t, path)
				if strings.HasPrefix(path, "/catalog") {
					queue = append(queue, path)
				}
			}
			if fragment != "" {
				assert.Contains(t, bodies[path], `id="`+fragment+`"`)
			}
		}
	}
	for _, path := range []string{"/catalog/shop/Knock", "/soap/sso?wsdl", "/soap/sso?wsdl=soap12", "/soap/sso?xsd", "/keys/signing.pem", "/inspection.wsil"} {
		assert.Contains(t, bodies, path)
	}
}

func mount(mux *http.ServeMux, d door.Door) {
	for pattern, handler := range d.Routes {
		mux.Handle(pattern, handler)
	}
}

func TestAWSDLThatIsFetchedAtTheMutualTLSAddressNamesIt(t *testing.T) {
	const public, mutual = "https://hub.example", "https://hub.example:8443"
	catalog, err := New(Config{PublicURL: public, Certificates: proxy.Certificates{URL: mutual}})
	require.NoError(t, err)
	plain := http.NewServeMux()
	mount(plain, catalog)
	asking := http.NewServeMux()
	asking.Handle("/", proxy.Asking(plain))
	for _, query := range []string{"?wsdl", "?wsdl=soap12", "?wsdl=policy"} {
		for path, want := range map[string]string{"/soap/sso": mutual, "/soap/directory": mutual, "/soap/admin": public} {
			assert.Contains(t, request(asking, http.MethodGet, path+query).Body.String(), `location="`+want+path+`"`)
			assert.Contains(t, request(plain, http.MethodGet, path+query).Body.String(), `location="`+public+path+`"`)
		}
	}
}
