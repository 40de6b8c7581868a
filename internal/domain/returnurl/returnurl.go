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

// place is a URL reduced to what is compared.
type place struct {
	scheme, host, port string
	segments           []string
}

// CleanPrefix checks a URL that an application registers.
func CleanPrefix(prefix string) (string, error) {
	if _, err := parse(prefix); err != nil {
		return "", fmt.Errorf("%.200q cannot be a return URL: %w", prefix, err)
	}
	if strings.ContainsAny(prefix, "?#*") {
		return "", fmt.Errorf("%.200q cannot be a return URL: it is a prefix, so leave out queries, fragments and wildcards", prefix)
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
	return err == nil && slices.ContainsFunc(prefixes, func(prefix string) bool {
		p, err := parse(prefix)
		return err == nil && p.scheme == t.scheme && p.host == t.host && p.port == t.port &&
			len(p.segments) <= len(t.segments) && slices.Equal(p.segments, t.segments[:len(p.segments)])
	})
}

// parse refuses whatever a browser or a web server might read differently than Go does.
func parse(text string) (place, error) {
	if len(text) > maxLength {
		return place{}, fmt.Errorf("it is longer than %d bytes", maxLength)
	}
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" {
		return place{}, errors.New("it must be a whole http or https URL")
	}
	p := place{scheme: u.Scheme, host: strings.ToLower(u.Hostname()), port: u.Port()}
	if u.User != nil || !isASCII(u.Host) || !hostPattern.MatchString(p.host) {
		return place{}, errors.New("its host must be plain ASCII, with no user name")
	}
	if p.port == "" {
		p.port = map[string]string{"http": "80", "https": "443"}[p.scheme]
	}
	if strings.ContainsFunc(u.Path, func(r rune) bool { return r == '\\' || r < ' ' }) || climbs(u.Path) {
		return place{}, errors.New("its path must hold no backslash, control character or dot segment")
	}
	// Split before unescaping: to a server, %2F is no segment boundary.
	for _, segment := range strings.Split(strings.TrimSuffix(u.EscapedPath(), "/"), "/")[1:] {
		plain, err := url.PathUnescape(segment)
		if err != nil {
			return place{}, err
		}
		p.segments = append(p.segments, plain)
	}
	return p, nil
}

func climbs(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		name, _, _ := strings.Cut(segment, ";") // servlet containers read "..;x" as ".."
		if name = strings.TrimSpace(name); name == "." || name == ".." {
			return true
		}
	}
	return false
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > 127 })
}
