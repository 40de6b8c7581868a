// Package returnurl decides where a browser may be sent with a ticket.
package returnurl

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

const maxLength = 4096

var hostPattern = regexp.MustCompile(`^([a-z0-9_.-]+|[0-9a-f:.]+)$`)

// A location is a URL reduced to what is compared.
type location struct {
	scheme, host, port string
	segments           []string
}

// CleanPrefix checks a URL that an application registers.
func CleanPrefix(prefix string) (string, error) {
	if _, err := parse(prefix); err != nil {
		return "", fmt.Errorf("%.200q cannot be a return URL: %w", prefix, err)
	}
	if strings.ContainsAny(prefix, "?#*") {
		const reason = "it is a prefix, so leave out queries, fragments and wildcards"
		return "", fmt.Errorf("%.200q cannot be a return URL: %s", prefix, reason)
	}
	return prefix, nil
}

// CleanLink checks a URL that the hub's pages will link to.
func CleanLink(link string) (string, error) {
	if _, err := parse(link); err != nil {
		return "", fmt.Errorf("%.200q cannot be linked to: %w", link, err)
	}
	return link, nil
}

// With adds a parameter to the URL's query, and leaves the rest of it as it was written.
func With(target, name, value string) string {
	base, fragment, hasFragment := strings.Cut(target, "#")
	separator := "?"
	if strings.Contains(base, "?") {
		separator = "&"
	}
	base += separator + name + "=" + url.QueryEscape(value)
	if hasFragment {
		base += "#" + fragment
	}
	return base
}

// Allowed reports whether target has the scheme, host and port of one of the
// prefixes, and begins with the whole segments of its path.
func Allowed(target string, prefixes []string) bool {
	t, err := parse(target)
	if err != nil {
		return false
	}
	for _, prefix := range prefixes {
		p, err := parse(prefix)
		if err == nil && p.contains(t) {
			return true
		}
	}
	return false
}

func (l location) contains(other location) bool {
	if l.scheme != other.scheme || l.host != other.host || l.port != other.port {
		return false
	}
	depth := len(l.segments)
	return depth <= len(other.segments) && slices.Equal(l.segments, other.segments[:depth])
}

// parse refuses whatever a browser or a web server might read differently than Go does.
func parse(text string) (location, error) {
	if len(text) > maxLength {
		return location{}, fmt.Errorf("it is longer than %d bytes", maxLength)
	}
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" {
		return location{}, errors.New("it must be a whole http or https URL")
	}
	host := strings.ToLower(u.Hostname())
	if u.User != nil || !isASCII(u.Host) || !hostPattern.MatchString(host) {
		return location{}, errors.New("its host must be plain ASCII, with no user name")
	}
	if strings.ContainsFunc(u.Path, isBackslashOrControl) || hasDotSegment(u.Path) {
		return location{}, errors.New("its path must hold no backslash, control character or dot segment")
	}
	segments, err := segmentsOf(u)
	if err != nil {
		return location{}, err
	}
	return location{scheme: u.Scheme, host: host, port: portOf(u), segments: segments}, nil
}

func portOf(u *url.URL) string {
	if port := u.Port(); port != "" {
		return port
	}
	if u.Scheme == "https" {
		return "443"
	}
	return "80"
}

// segmentsOf splits the path before it unescapes it, because to a server %2F is no boundary between segments.
func segmentsOf(u *url.URL) ([]string, error) {
	path := strings.TrimSuffix(u.EscapedPath(), "/")
	var segments []string
	for _, escaped := range strings.Split(path, "/")[1:] {
		segment, err := url.PathUnescape(escaped)
		if err != nil {
			return nil, err
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

func isBackslashOrControl(r rune) bool { return r == '\\' || r < ' ' }

func hasDotSegment(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		name, _, _ := strings.Cut(segment, ";") // Servlet containers read "..;x" as "..".
		name = strings.TrimSpace(name)
		if name == "." || name == ".." {
			return true
		}
	}
	return false
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > 127 })
}
