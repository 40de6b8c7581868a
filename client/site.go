package client

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/sys/address"
)

// maxWanted keeps a return URL within the hub's limit.
const maxWanted = 2048

var (
	plainHost     = regexp.MustCompile(`^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:\d+)?$`)
	sessionInPath = regexp.MustCompile(`(?i);jsessionid=[^/;]*`)
	unusualInURL  = regexp.MustCompile(`[^!-~]|[#\\]`)
)

// defaultPorts has the schemes that a BaseURL may use, with the port that a browser leaves out of an origin.
var defaultPorts = map[string]string{"http": ":80", "https": ":443"}

// A site is an application's checked settings.
type site struct {
	origin string // as a browser writes it
	// Neither form of the base path ends in a slash.
	path, escapedPath string
	public            [][]string
	proxies           address.Proxies
	sameOrigin        *http.CrossOriginProtection
}

func newSite(options MiddlewareOptions) (*site, error) {
	base, err := url.Parse(strings.TrimRight(strings.TrimSpace(options.BaseURL), "/"))
	if err != nil || defaultPorts[base.Scheme] == "" || !plainHost.MatchString(strings.ToLower(base.Host)) {
		return nil, errors.New("signhub: BaseURL must look like https://hr.example.com, with the host in ASCII")
	}
	baseSegments, plain := plainSegments(base.EscapedPath() + "/")
	if base.User != nil || strings.ContainsAny(options.BaseURL, "?#") || !plain {
		return nil, errors.New("signhub: BaseURL cannot hold credentials, a query, a fragment or a dot segment")
	}
	s := &site{
		origin:      base.Scheme + "://" + strings.TrimSuffix(strings.ToLower(base.Host), defaultPorts[base.Scheme]),
		path:        base.Path,
		escapedPath: base.EscapedPath(),
		sameOrigin:  http.NewCrossOriginProtection(),
	}
	// A proxy may have rewritten the Host header, with which Origin is otherwise compared.
	if err := s.sameOrigin.AddTrustedOrigin(s.origin); err != nil {
		return nil, fmt.Errorf("signhub: BaseURL: %w", err)
	}
	for _, prefix := range options.PublicPaths {
		segments, plain := plainSegments(prefix)
		switch {
		case !plain || strings.ContainsAny(prefix, "*?#{"):
			return nil, fmt.Errorf("signhub: PublicPaths: %q must be a plain prefix such as /static", prefix)
		case len(segments) == 0:
			return nil, errors.New(`signhub: PublicPaths: "/" would leave nothing protected`)
		}
		s.public = append(s.public, slices.Concat(baseSegments, segments))
	}
	s.proxies, err = address.ParseProxies(options.TrustedProxies)
	if err != nil {
		return nil, fmt.Errorf("signhub: TrustedProxies: %w", err)
	}
	return s, nil
}

// url returns the public address of a path under the base.
func (s *site) url(path string) string { return s.origin + s.escapedPath + path }

func (s *site) isPublic(escapedPath string) bool {
	if len(s.public) == 0 {
		return false
	}
	segments, plain := plainSegments(escapedPath)
	return plain && slices.ContainsFunc(s.public, func(prefix []string) bool {
		return len(prefix) <= len(segments) && slices.Equal(prefix, segments[:len(prefix)])
	})
}

// plainSegments refuses a path that a router, a file system or a server behind us might read otherwise.
func plainSegments(escapedPath string) (segments []string, plain bool) {
	if !strings.HasPrefix(escapedPath, "/") {
		return nil, false
	}
	for _, escaped := range strings.Split(strings.TrimSuffix(escapedPath, "/"), "/")[1:] {
		segment, err := url.PathUnescape(escaped)
		if err != nil || strings.Trim(segment, ". ") == "" || strings.ContainsFunc(segment, isAmbiguousInPath) {
			return nil, false
		}
		segments = append(segments, segment)
	}
	return segments, true
}

func isAmbiguousInPath(c rune) bool { return c < ' ' || strings.ContainsRune("/\\;%\uFFFD", c) }

// wanted returns the path and query to come back to, less what is too long or could name a host.
func (s *site) wanted(target string) string {
	path, query, hasQuery := strings.Cut(unusualInURL.ReplaceAllStringFunc(target, url.PathEscape), "?")
	// A link that is passed on must not pass its sender's session on too.
	path = sessionInPath.ReplaceAllString(path, "")
	plain, err := url.PathUnescape(path)
	if err != nil || len(path) > maxWanted || !strings.HasPrefix(path, "/") ||
		strings.HasPrefix(plain, "//") || strings.HasPrefix(plain, `/\`) {
		return s.escapedPath + "/"
	}
	if !hasQuery || len(path)+len("?")+len(query) > maxWanted {
		return path
	}
	return path + "?" + query
}
