// Package catalog publishes the hub's contracts: as pages for people, and as WSDL, schema and
// WS-Inspection documents for tools. All that it says of a service is read from its WSDL.
package catalog

import (
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/proxy"
	"github.com/signhub/signhub/wsdl"
)

// Config is what a Catalog needs to know of its hub.
type Config struct {
	// PublicURL is where callers reach the hub, such as https://sso.example.org. Every address in
	// a document comes from it, and none from a request's Host header.
	PublicURL string
	// AdminURL replaces PublicURL for the Admin service, unless it is empty. Only those who
	// ask at that address are told it.
	AdminURL string
	// Certificates has the mutual TLS address, if there is one. A WSDL that is fetched there names it.
	Certificates proxy.Certificates
	// Logger hears of pages that fail to render. Nil means slog's default.
	Logger *slog.Logger
}

// Catalog serves the pages and documents. It needs no credentials, and holds nothing secret.
type catalog struct {
	services     []*service
	inspection   http.Handler
	certificates proxy.Certificates
	logger       *slog.Logger
}

// service is a contract as published at one address.
type service struct {
	*wsdlmodel.Service
	// ID is the NAME of NAME.wsdl, /soap/NAME and /catalog/NAME.
	ID       string
	Endpoint string

	soap11, soap12, policy, schema http.Handler
	// mutual is the same contract at the mutual TLS address, or nil.
	mutual *service
}

var (
	// publicURLForm is stricter than url.Parse, since the URL goes into commands that people paste into a shell.
	publicURLForm = regexp.MustCompile(`^(?i:https?)://([\p{L}\p{N}._-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?/?$`)
	serviceIDForm = regexp.MustCompile(`^[a-z][a-z0-9]*$`)
)

// New reads the hub's contracts, prepares their documents, and returns the door.
func New(config Config) (door.Door, error) {
	public := config
	public.AdminURL = ""
	c, err := load(public, wsdl.FS)
	if err != nil {
		return door.Door{}, err
	}
	d := c.door()
	if config.AdminURL == "" || config.AdminURL == config.PublicURL {
		return d, nil
	}
	forAdministrators, err := load(config, wsdl.FS)
	if err != nil {
		return door.Door{}, err
	}
	d.AtAdmin = forAdministrators.door().Routes
	return d, nil
}

func load(config Config, contracts fs.FS) (*catalog, error) {
	if !publicURLForm.MatchString(config.PublicURL) {
		return nil, fmt.Errorf("public URL %q must be http:// or https://, a host and an optional port, and nothing more",
			config.PublicURL)
	}
	files, err := fs.Glob(contracts, "*.wsdl")
	if err != nil {
		return nil, err
	}
	c := &catalog{certificates: config.Certificates, logger: config.Logger}
	if c.logger == nil {
		c.logger = slog.Default()
	}
	for _, file := range files {
		base := config.PublicURL
		if file == "admin.wsdl" && config.AdminURL != "" {
			base = config.AdminURL
		}
		s, err := loadService(contracts, file, strings.TrimSuffix(base, "/"))
		if err != nil {
			return nil, fmt.Errorf("contract %s: %w", file, err)
		}
		// An administrator cannot sign in to the Admin service by a certificate.
		if config.Certificates.URL != "" && file != "admin.wsdl" {
			s.mutual, err = loadService(contracts, file, config.Certificates.URL)
			if err != nil {
				return nil, fmt.Errorf("contract %s: %w", file, err)
			}
		}
		c.services = append(c.services, s)
	}
	// Short services come first, so that a long one does not bury them.
	slices.SortStableFunc(c.services, func(a, b *service) int { return len(a.Operations) - len(b.Operations) })
	c.inspection, err = xmlHandler(inspectionDocument(c.services))
	if err != nil {
		return nil, err
	}
	return c, nil
}

func loadService(contracts fs.FS, file, publicURL string) (*service, error) {
	id := strings.TrimSuffix(file, ".wsdl")
	if !serviceIDForm.MatchString(id) {
		return nil, fmt.Errorf("the name %q must be lower-case letters and digits: it is a path and a Go package", id)
	}
	source, err := fs.ReadFile(contracts, file)
	if err != nil {
		return nil, err
	}
	model, err := wsdlmodel.Parse(source)
	if err != nil {
		return nil, err
	}
	s := &service{Service: model, ID: id, Endpoint: publicURL + "/soap/" + id}
	if err := s.prepareDocuments(source); err != nil {
		return nil, err
	}
	return s, nil
}

// door has GET routes for /catalog and below, /inspection.wsil and each /soap/NAME. The pages link
// to /assets/ and /keys/signing.pem, which other doors serve.
func (c *catalog) door() door.Door {
	routes := door.Routes{
		"GET /inspection.wsil": c.inspection.ServeHTTP,
		"GET /catalog":         c.page(http.StatusOK, "index", nil, nil).ServeHTTP,
		"GET /catalog/{$}":     http.RedirectHandler("/catalog", http.StatusFound).ServeHTTP,
		"GET /catalog/":        c.page(http.StatusNotFound, "missing", nil, nil).ServeHTTP,
	}
	for _, s := range c.services {
		routes["GET /soap/"+s.ID] = c.describer(s)
		routes["GET "+s.Page()] = c.page(http.StatusOK, "service", s, nil).ServeHTTP
		routes["GET "+s.Page()+"/{$}"] = http.RedirectHandler(s.Page(), http.StatusFound).ServeHTTP
		for _, op := range s.Operations {
			routes["GET "+s.Page()+"/"+op.Name] = c.page(http.StatusOK, "operation", s, op).ServeHTTP
		}
	}
	return door.Door{Name: "catalog", Zone: door.Public, ServesWhenStale: true, Routes: routes}
}

func (c *catalog) describer(s *service) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if s.mutual != nil && c.certificates.Asked(r) {
			s.mutual.describe(w, r)
			return
		}
		s.describe(w, r)
	}
}

// Page is the path of the service's page.
func (s *service) Page() string {
	return "/catalog/" + s.ID
}

// describe answers a GET of the endpoint. Tools differ in how they spell the query.
func (s *service) describe(w http.ResponseWriter, r *http.Request) {
	for parameter := range strings.SplitSeq(strings.ToLower(r.URL.RawQuery), "&") {
		key, value, _ := strings.Cut(parameter, "=")
		isWSDL := key == "wsdl" || key == "singlewsdl"
		switch {
		case isWSDL && (value == "" || value == "soap11"):
			s.soap11.ServeHTTP(w, r)
		case isWSDL && value == "soap12":
			s.soap12.ServeHTTP(w, r)
		case isWSDL && value == "policy" && s.HasPolicy():
			s.policy.ServeHTTP(w, r)
		case key == "xsd" && value == "":
			s.schema.ServeHTTP(w, r)
		case isWSDL || key == "xsd":
			const text = "No such document. Ask for ?wsdl (SOAP 1.1), ?wsdl=soap12 or ?xsd, " +
				"or for ?wsdl=policy if the service takes credentials."
			http.Error(w, text, http.StatusNotFound)
		default:
			continue
		}
		return
	}
	http.Redirect(w, r, s.Page(), http.StatusFound)
}
