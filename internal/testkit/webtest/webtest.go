// Package webtest is a browser for testing a door's handler in process: it keeps cookies and follows nothing.
package webtest

import (
	"html"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
)

// A Browser makes requests from one address, with one set of headers.
type Browser struct {
	Handler http.Handler
	Address string
	Header  http.Header
	Cookies map[string]*http.Cookie
}

// New returns a browser with no cookies.
func New(handler http.Handler) *Browser {
	return &Browser{
		Handler: handler,
		Address: "192.0.2.1",
		Header:  http.Header{"User-Agent": {"Firefox/140.0"}},
		Cookies: map[string]*http.Cookie{},
	}
}

// Copy returns a browser that has stolen this one's cookies.
func (b *Browser) Copy() *Browser {
	return &Browser{Handler: b.Handler, Address: b.Address, Header: b.Header.Clone(), Cookies: maps.Clone(b.Cookies)}
}

// A Reply is what the browser was answered.
type Reply struct {
	Status   int
	Header   http.Header
	Body     string
	Location string
}

// Get asks for a path.
func (b *Browser) Get(path string) Reply { return b.Do(httptest.NewRequest(http.MethodGet, path, nil)) }

// Post sends a form, given as name, value, name, value.
func (b *Browser) Post(path string, fields ...string) Reply {
	form := url.Values{}
	for i := 0; i+1 < len(fields); i += 2 {
		form.Add(fields[i], fields[i+1])
	}
	r := httptest.NewRequest(http.MethodPost, path, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return b.Do(r)
}

// SignIn fetches the form at a /login path and sends it.
func (b *Browser) SignIn(path, login, password string) Reply {
	return b.Post(path, "csrf", b.Get(path).CSRF("/login"), "login", login, "password", password)
}

// Do sends any request.
func (b *Browser) Do(r *http.Request) Reply {
	r.RemoteAddr = b.Address + ":50000"
	maps.Copy(r.Header, b.Header.Clone())
	for _, c := range b.Cookies {
		r.AddCookie(c)
	}
	w := httptest.NewRecorder()
	b.Handler.ServeHTTP(w, r)
	for _, line := range w.Header()["Set-Cookie"] {
		c, err := http.ParseSetCookie(line)
		if err != nil {
			continue // A real browser ignores a malformed cookie too.
		}
		if c.MaxAge < 0 {
			delete(b.Cookies, c.Name)
		} else {
			b.Cookies[c.Name] = c
		}
	}
	return Reply{Status: w.Code, Header: w.Header(), Body: w.Body.String(), Location: w.Header().Get("Location")}
}

// Find returns the first group of a pattern in the page, unescaped, or "".
func (r Reply) Find(pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(r.Body); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

// CSRF returns the token of the first form whose action begins with the path.
func (r Reply) CSRF(path string) string {
	return r.Find(`(?s)action="` + regexp.QuoteMeta(path) + `.*?name="csrf" value="([^"]*)"`)
}
